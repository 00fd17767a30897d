"""Studies of extremes by each of the three models: one data set, or several side by side."""
