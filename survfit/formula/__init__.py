"""A formula's text to a design matrix."""
