"""weathergen's own files, series and saved models, written and opened."""
