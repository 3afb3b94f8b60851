"""How often the intervals cover the truth, in simulated cohorts."""
