"""Block maxima, peaks, and the regional models fitted to them."""
