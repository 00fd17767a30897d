"""Statistics of ordinary weather: means, spreads, persistence and dependence."""
