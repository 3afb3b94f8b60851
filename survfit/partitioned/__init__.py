"""All that runs on a Dask frame."""
