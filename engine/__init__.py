"""The engine: runs one replication of a model and summarises it."""
