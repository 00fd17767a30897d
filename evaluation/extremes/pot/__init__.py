"""The regional index-flood model of peaks over a threshold."""
