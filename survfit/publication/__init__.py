"""Models and results as the tables and reports of a paper."""
