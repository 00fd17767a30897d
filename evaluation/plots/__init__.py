"""Figures from results. Nothing else imports matplotlib, and nothing here uses its global figure state."""
