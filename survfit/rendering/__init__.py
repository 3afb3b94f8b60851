"""Draws tables and plots from plain frames. It knows no survival analysis."""
