"""A regional study of block maxima: one data set, or several side by side."""
