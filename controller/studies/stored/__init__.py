"""A study that is in a folder: reading it, resuming it, and replaying one replication."""
