"""A publisher's file to a life table."""
