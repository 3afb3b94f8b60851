"""`Estimate` and its kinds."""
