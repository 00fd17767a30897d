"""Hours from days, by the method of fragments."""
