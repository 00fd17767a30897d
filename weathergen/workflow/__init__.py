"""Configurations and jobs: read, fit, simulate, evaluate, report."""
