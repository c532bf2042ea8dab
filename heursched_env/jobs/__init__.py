"""Isolated, resumable jobs, on local processes or on Dask."""
