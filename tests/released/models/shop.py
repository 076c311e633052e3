"""The mean wait is 4 * load / staff. At a load of 1, the cost is least with 2 staff."""


def model(sim, staff=2, load=1.0):
    wait = 4 * load / staff + sim.rng.normal(0, 0.1)
    return {"wait": wait, "cost": staff + wait}
