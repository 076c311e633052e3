"""The `sim` object, and how the values that a model observes or returns are gathered."""
