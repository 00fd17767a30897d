"""Weather that is computed and not observed: air-flow indices, and an artificial climate."""
