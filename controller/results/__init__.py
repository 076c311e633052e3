"""The results of runs, sweeps and selections. `mrip.controller` exports the public names."""
