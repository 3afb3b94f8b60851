"""Distributions of the time to death."""
