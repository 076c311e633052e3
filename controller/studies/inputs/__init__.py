"""The inputs of a model that a study varies."""
