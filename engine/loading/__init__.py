"""From the controller's description of a model to a function that can be called."""
