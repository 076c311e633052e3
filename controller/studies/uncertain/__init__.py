"""Runs, sweeps and selections that average over uncertain inputs."""
