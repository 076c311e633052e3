"""Models that run all designs of a wave at once. `inputs` has a row for each design."""

import numpy as np


def outbreak(rng, contacts, recovery, first_cases, people=1000, days=150):
    """A row for each day, with the number infected; and the number who ever were."""
    infected = np.full(len(contacts), first_cases)
    susceptible, curve = people - infected, np.zeros((days, len(contacts)))
    recovers = -np.expm1(-recovery)
    for day in range(days):
        new = rng.binomial(susceptible, -np.expm1(-contacts * infected / people))
        susceptible, infected = susceptible - new, infected + new - rng.binomial(infected, recovers)
        curve[day] = infected
        if not infected.any():
            break
    return curve, people - susceptible


def epidemic(rng, inputs, first_cases=5):
    """The peak, the total and the day of the peak."""
    curve, total = outbreak(rng, *inputs.T, first_cases)
    return np.column_stack([curve.max(axis=0), total, curve.argmax(axis=0) + 1])


def one_case(rng, inputs):
    return epidemic(rng, inputs, first_cases=1)


def epidemic_curve(rng, inputs):
    return outbreak(rng, *inputs.T, first_cases=2, days=80)[0][1::2].T


def queue(rng, inputs, customers=200):
    """A day of M/M/1: the mean wait, and the time of the last arrival."""
    gaps = rng.exponential(size=(customers, len(inputs))) / inputs[:, 0]
    walk = np.cumsum(rng.exponential(size=gaps.shape) * inputs[:, 1] - gaps, axis=0)
    waits = walk - np.minimum.accumulate(np.minimum(walk, 0), axis=0)
    return np.column_stack([waits.mean(axis=0), gaps.sum(axis=0)])


def noisy(mean, sd):
    def model(rng, inputs):
        means = np.column_stack(mean(*inputs.T))
        return means + sd * rng.standard_normal(means.shape)

    return model


def drifting(rng, inputs):
    """A random walk of 50 steps with a drift and a spread."""
    return np.cumsum(inputs[:, :1] + inputs[:, 1:] * rng.standard_normal((len(inputs), 50)), axis=1)
