"""Tuning the draw and the strength of storms to the record, from pilot runs."""
