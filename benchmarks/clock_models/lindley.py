"""The mean time in a queue, in a plain loop whose length sets the time of a replication."""

import numpy as np


def model(seed, customers):
    rng, stay, total = np.random.default_rng(seed), 0.0, 0.0
    for _ in range(customers):
        stay = max(stay - rng.exponential(1.0), 0.0) + rng.exponential(0.8)
        total += stay
    return total / customers
