"""From a record to the pool of standardised days that a run draws from."""
