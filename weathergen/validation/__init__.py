"""Judging configurations of the generator: ranking them, searching for better ones, and their uncertainty."""
