"""Other climates: a period's, and a scenario's, solved on a trial run and checked."""
