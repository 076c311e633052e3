def day(sim):
    """The total after k steps has the mean k."""
    return {"total": sim.rng.exponential(size=4).cumsum().tolist(), "first": sim.rng.normal(1)}
