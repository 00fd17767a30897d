"""The generator: from a record to a model, and from a model to synthetic series."""
