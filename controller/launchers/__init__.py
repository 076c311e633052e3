"""Starts engines on other hosts through ssh, Slurm or Dask. Internal; see docs/clusters.md."""
