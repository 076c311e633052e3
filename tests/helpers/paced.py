"""The reference model `normal`, with pauses: a run that only has to go on leaves the cores free."""

import time


def model(sim, mean=10):
    while True:
        sim.observe_many("value", sim.rng.normal(mean, 10, 2000))
        time.sleep(0.02)
