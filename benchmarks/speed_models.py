"""The models of speed.py. Each times itself, and leaves the figure in a folder."""

import json
import os
import random
import sys
import time
from pathlib import Path

SETTLING_SECONDS = 1.0  # outlasts the lock-step in which a run opens; start-up has its own row


class Bare:
    """What a model would do without mrip."""

    def __init__(self):
        self.values = []

    def observe(self, name, value):
        self.values.append(value)


def leave(folder, figure):
    Path(folder, f"{os.getpid()}.json").write_text(json.dumps(figure))


def trivial(sim):
    while True:
        sim.observe("x", sim.rng.random())


def queue(sim, folder, seconds):
    import simpy

    env = simpy.Environment()
    server = simpy.Resource(env)

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            sim.observe("wait", env.now - arrived)
            yield env.timeout(random.expovariate(1.0))

    def door():
        while True:
            yield env.timeout(random.expovariate(0.8))
            env.process(customer())

    def rate(seconds):
        began, start = time.perf_counter(), env.now
        while time.perf_counter() - began < seconds:
            env.run(env.now + 1000)
        return (env.now - start) / (time.perf_counter() - began)

    env.process(door())
    rate(SETTLING_SECONDS)
    leave(folder, rate(seconds))
    rate(SETTLING_SECONDS / 2)  # while the others finish


def ratio(ours, theirs):
    def seconds(work):
        began = time.process_time()
        work()
        return time.process_time() - began

    return sorted(seconds(ours) / seconds(theirs) for _ in range(21))[10]  # the median


def one_by_one(sim, folder):
    values = sim.rng.exponential(size=500_000).tolist()

    def feed(taker):
        for value in values:
            taker.observe("x", value)

    leave(folder, ratio(lambda: feed(sim), lambda: feed(Bare())))


def in_arrays(sim, folder):
    arrays = list(sim.rng.exponential(size=(4, 100_000))) * 25
    leave(
        folder,
        ratio(
            lambda: [sim.observe_many("x", array) for array in arrays],
            lambda: [array.sum() for array in arrays],
        ),
    )


if __name__ == "__main__":
    queue(Bare(), sys.argv[1], float(sys.argv[2]))
