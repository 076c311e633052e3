"""A day at a clinic, in SimPy."""

import numpy as np
import simpy


def model(seed):
    rng, env, visits = np.random.default_rng(seed), simpy.Environment(), []
    doctors = simpy.Resource(env, 3)

    def patient():
        arrived = env.now
        with doctors.request() as turn:
            yield turn
            yield env.timeout(rng.lognormal(2.0, 0.5))
        visits.append(env.now - arrived)

    def arrivals():
        while env.now < 300:
            yield env.timeout(rng.exponential(3.0))
            env.process(patient())

    env.process(arrivals())
    env.run()
    return sum(visits) / len(visits)
