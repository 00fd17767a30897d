"""The repairs that make preset `calibrated`, and their tuning to a record from pilot runs."""
