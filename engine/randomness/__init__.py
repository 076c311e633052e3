"""The random streams of a replication, and the generators that a model brings itself."""
