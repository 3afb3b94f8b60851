"""Readers of users' cohort files and of publishers' life tables."""
