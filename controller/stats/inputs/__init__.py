"""How a model's true mean depends on its inputs, with the noise of the simulation taken out."""
