"""The configuration: its sections, overrides from the command line, and the starter file. It does no work."""
