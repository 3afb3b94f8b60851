"""From a model or a ratio to years of life."""
