"""A module for each format, which renders a table or a whole document."""
