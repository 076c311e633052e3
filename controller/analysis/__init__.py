"""The analyser and its statistics, free of I/O. Internal."""
