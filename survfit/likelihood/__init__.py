"""Families, the censored likelihood and its solver. Arrays only."""
