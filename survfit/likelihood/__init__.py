"""Families and rows to a loss with derivatives. Arrays only."""
