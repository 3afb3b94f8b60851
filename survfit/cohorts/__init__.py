"""Checked rows: who was at risk, and when."""
