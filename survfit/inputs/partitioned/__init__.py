"""Cohorts in the partitions of a Dask frame. Only summaries ever leave a partition."""
