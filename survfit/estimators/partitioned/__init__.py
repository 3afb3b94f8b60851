"""Fits and cohort averages that run on the partitions of a Dask frame."""
