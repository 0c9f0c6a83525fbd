"""Runs shards of work on local threads, on an executor, or on a Dask cluster."""
