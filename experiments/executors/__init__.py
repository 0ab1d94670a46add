"""Local worker processes and Dask clusters."""
