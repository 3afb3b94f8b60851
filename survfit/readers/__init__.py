"""Files to frames and life tables."""
