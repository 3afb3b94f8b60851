"""Scores and validates any fitted object: a model, a pipeline, or another library's."""
