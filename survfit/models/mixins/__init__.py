"""The public methods that models share, with their docstrings."""
