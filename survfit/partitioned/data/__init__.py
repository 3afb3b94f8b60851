"""A Dask frame's partitions, read as parts of one cohort."""
