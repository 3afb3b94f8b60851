"""A cohort's file to a frame."""
