"""What all other folders build on: dates, variables, checked settings, and vector arithmetic."""
