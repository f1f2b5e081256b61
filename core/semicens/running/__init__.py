"""Runs tasks in processes, in shards or on a Dask cluster, with checkpoints."""
