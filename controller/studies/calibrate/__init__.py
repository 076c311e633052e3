"""The study that fits a model to data."""
