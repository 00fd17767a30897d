"""Synthetic hours against observed ones."""
