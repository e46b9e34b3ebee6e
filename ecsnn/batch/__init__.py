"""Many fits from one plan, locally or on Dask. It uses `api` and below."""
