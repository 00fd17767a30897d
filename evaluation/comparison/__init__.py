"""A synthetic series against its record."""
