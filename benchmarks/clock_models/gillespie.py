"""An epidemic by Gillespie's method. Its rate changes with every draw."""

import random


def model(seed):
    random.seed(seed)
    healthy, ill, time = 1980, 20, 0.0
    while ill:
        infection, recovery = 0.3 * healthy * ill / 2000, 0.1 * ill
        time += random.expovariate(infection + recovery)
        if random.random() * (infection + recovery) < infection:
            healthy, ill = healthy - 1, ill + 1
        else:
            ill -= 1
    return time
