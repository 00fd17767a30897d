"""Block maxima, and what can be said of them without a likelihood."""
