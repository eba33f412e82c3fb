"""Evaluating candidates in parallel: in processes, threads or on a Dask cluster."""
