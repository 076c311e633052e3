"""Detectors of the end of the initial transient. Internal."""
