"""Reference models, whose exact values are known. Internal."""
