"""Formulas, outcomes and design matrices. Cohorts are checked here."""
