"""Has ssh, Slurm or Dask start engines on other hosts. Internal; see docs/clusters.md."""
