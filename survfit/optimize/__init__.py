"""Newton's method on many problems at once."""
