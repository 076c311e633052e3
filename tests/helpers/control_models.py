"""Models that could mislead control variates, each with its exact mean.

benchmarks/controls.py measures their coverage, and the tests run each a few times.
"""

import copy
import math
import queue
import random
import threading
from itertools import count
from typing import NamedTuple

import numpy as np


def lindley(sim, service, gap):
    """M/M/1 at load 0.5 if a service is exponential with the mean 1, and a gap with the mean 2."""
    wait = 0.0
    while True:
        sim.observe("x", wait)
        wait = max(0.0, wait + service() - gap())


def usual_gap(sim):
    return lambda: sim.rng.exponential(2)


def plain_queue(sim):
    lindley(sim, lambda: sim.rng.exponential(1), usual_gap(sim))


def one_helper(sim):
    def draw(rate):
        return random.expovariate(rate)

    lindley(sim, lambda: draw(1), lambda: draw(0.5))


def long_services(sim):
    """M/G/1 at load 0.5, with lognormal services of σ 1."""
    lindley(sim, lambda: sim.rng.lognormal(-0.5, 1), usual_gap(sim))


def rejection(sim):
    def service():
        while sim.rng.random() > math.exp(-(proposed := sim.rng.exponential(2)) / 2):
            pass
        return proposed

    lindley(sim, service, usual_gap(sim))


def blocks(sim):
    """Services are drawn 500 ahead, and a fifth of them is never used."""

    def services():
        while True:
            yield from sim.rng.exponential(1, size=500)[:400].tolist()

    lindley(sim, services().__next__, usual_gap(sim))


def new_each_day(sim):
    def services():
        for day in count():
            rng = np.random.default_rng([sim.seed, day])
            for _ in range(100):
                yield rng.exponential(1)

    lindley(sim, services().__next__, usual_gap(sim))


def same_each_day(sim):
    """Half of each value is a fixed pattern, from the same line as the other half."""

    def draw(rng):
        return rng.exponential(1)

    fixed = np.random.default_rng(5).exponential(1, 10)
    for day in count():
        pattern, noise = np.random.default_rng(5), np.random.default_rng([sim.seed, day])
        for _ in range(10):
            sim.observe("x", draw(pattern) - fixed.mean() + draw(noise))


def peeking(sim):
    """It observes a value before it draws that value."""
    while True:
        state = random.getstate()
        sim.observe("x", random.expovariate(1))
        random.setstate(state)
        random.expovariate(1)


def antithetic(sim, twin="seed"):
    first = np.random.default_rng(sim.seed)
    second = np.random.default_rng(sim.seed) if twin == "seed" else copy.deepcopy(first)
    while True:
        sim.observe("x", -math.log(1 - first.random()))
        sim.observe("x", -math.log(second.random()))


def copied(sim):
    antithetic(sim, "copy")


def state_sets_the_law(sim):
    x = 1.0
    while True:
        x = sim.rng.normal(0.2 + 0.8 * x, math.sqrt(0.5 + 0.1 * (x - 1) ** 2))
        sim.observe("x", x)


def self_service(sim):
    """M/M/∞: the number in the system, over time."""
    present, now = 0, 0.0
    while True:
        sim.level("x", present, at=now)
        now += sim.rng.exponential(1 / (1 + present))
        present += 1 if sim.rng.random() < 1 / (1 + present) else -1


def threads(sim):
    """Another thread draws the services, some way ahead."""
    services, rng, over = queue.Queue(2), sim.stream("service"), threading.Event()

    def supply():
        while not over.is_set():
            services.put([rng.exponential(1) for _ in range(200)])

    def taken():
        while True:
            yield from services.get()

    threading.Thread(target=supply, daemon=True).start()
    try:
        lindley(sim, taken().__next__, usual_gap(sim))
    finally:
        over.set()
        services.get()


def hundreds(sim):
    """300 streams, and 300 laws of the gap that differ only in name."""
    streams = [sim.stream(f"server {number}") for number in range(300)]
    lines = [eval("\n" * number + "lambda rng: rng.exponential(2)") for number in range(300)]
    turn = count()
    lindley(
        sim,
        lambda: streams[next(turn) % 300].exponential(1),
        lambda: lines[next(turn) * 7 % 299](sim.rng),
    )


def some_engines(sim):
    if sim.replication % 2:
        lindley(sim, lambda: sim.stream("odd").gamma(1.0), usual_gap(sim))
    lindley(sim, lambda: sim.rng.exponential(1), usual_gap(sim))


def told(sim, claimed=1.0):
    """The legacy generator is out of mrip's sight."""

    def draw(name, mean, claimed):
        value = np.random.exponential(mean)
        sim.control(name, value, claimed)
        return value

    lindley(sim, lambda: draw("service", 1.0, claimed), lambda: draw("gap", 2.0, 2.0))


def told_wrongly(sim):
    told(sim, claimed=1.1)


def swell(sim, memory=100):
    """A slow swell, which mrip cannot see drawn, under quick noise that it can."""
    phi, slow = 1 - 1 / memory, np.random.normal()
    while True:
        for shock in np.random.normal(0, math.sqrt(1 - phi**2), 1000).tolist():
            slow = phi * slow + shock
            sim.observe("x", 10 + 0.4 * slow + sim.rng.normal(0, 8))


def no_gain(sim):
    while True:
        sim.observe("x", 1 + 6 * math.cos(2 * math.pi * 50 * sim.rng.random()))


def infinite_variance(sim):
    while True:
        sim.observe("x", 2.0 * (sim.rng.pareto(1.0) > 1) + 0 * sim.rng.standard_cauchy())


class Site:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def distances(self, number):
        return sum(self.rng.exponential(1) for _ in range(number))


LAYOUT = Site(7).distances(5)


def layout(sim):
    """A layout from a fixed seed and a day's trips come from the same lines, in either order."""
    seeds = (7, sim.seed) if sim.rng.random() < 0.5 else (sim.seed, 7)
    total = sum(Site(seed).distances(5) for seed in seeds)
    return {"x": (total - LAYOUT) / 5 + sim.rng.normal(0, 0.3)}


def reseeded_layout(sim):
    def distances():
        return sum(random.expovariate(1) for _ in range(5))

    random.seed(7)
    fixed = distances()
    random.seed(sim.seed)
    return {"x": (fixed + distances() - fixed) / 5}


def quiet_days(sim):
    """A day has a value only if its first draw is large, so those that do are not typical."""
    if (first := sim.rng.exponential(1)) > 0.7:
        return {"x": first - 0.7 + sim.rng.normal(0, 0.3)}
    return {"x": math.nan}


def busy_day(sim):
    """Arrivals in one unit of time, so the number of draws depends on them, and a rare loss."""
    now, arrivals = 0.0, 0
    while (now := now + sim.rng.exponential(0.25)) < 1:
        arrivals += 1
    return {"x": arrivals / 4 + 3 * ((sim.rng.random() < 0.02) - 0.02)}


def started_again(sim):
    """A day that begins with a short job is thrown away. The first job of the others has mean 2."""
    while True:
        sim.reset()
        jobs = [sim.rng.exponential(1) for _ in range(6)]
        sim.observe("x", sum(jobs) / 7)
        if jobs[0] > 1:
            return


def warmed_up(sim):
    for _ in range(12):
        sim.observe("x", sim.rng.exponential(1))
    sim.reset()
    for _ in range(3):
        sim.observe("x", sim.rng.exponential(1))


def rare_loss(seed, chance=0.005, loss=3.0, parts=50):
    """Controls explain an ordinary day exactly. The mean is 1 + chance × loss."""
    rng = np.random.default_rng(seed)
    return {"x": rng.exponential(1 / parts, parts).sum() + loss * (rng.random() < chance)}


def outage(sim, chance=2e-5, loss=300.0):
    """The same in a steady state."""
    while True:
        delays = sim.rng.exponential(1, 250)
        sim.observe_many("x", delays + loss * (sim.rng.random(250) < chance))


def queue_with_outages(sim, chance=2e-5, loss=2000.0):
    """Controls explain only a part, and an unseen generator decides the outages."""
    wait = 0.0
    while True:
        sim.observe("x", wait + loss * (random.random() < chance))
        wait = max(0.0, wait + sim.rng.exponential(1) - sim.rng.exponential(2))


class Case(NamedTuple):
    about: str
    gains: bool  # whether control variates should be used
    truth: float = 1.0
    precision: str = "5%"
    engines: int = 2
    terminating: bool = False


# For stats/corrected_mean.py, so that short runs use control variates too.
SHORT_RUNS = {
    "REPLICATIONS_AN_EVENT": 40,
    "OBSERVATIONS_AN_EVENT": 1,
    "OBSERVATIONS_A_SUSPECTED_EVENT": 1,
}
CASES = {
    "plain_queue": Case("M/M/1, load 0.5", True),
    "one_helper": Case("Two laws from one line of `random`", True),
    "long_services": Case("M/G/1, lognormal services", True, math.e / 2, "10%"),
    "rejection": Case("Rejection sampling", True),
    "blocks": Case("Blocks that are used later, or never", True),
    "new_each_day": Case("A new generator each day", True),
    "same_each_day": Case("The same seed each day, on a shared line", True),
    "peeking": Case("A state that is saved and restored", False),
    "antithetic": Case("Antithetic pairs from one seed", False),
    "copied": Case("Antithetic pairs from a copy", False),
    "state_sets_the_law": Case("Parameters that depend on the state", True),
    "self_service": Case("A level, with rates that depend on it", True),
    "threads": Case("Draws in another thread", True, engines=1),
    "hundreds": Case("600 sources", True),
    "some_engines": Case("A source on every other engine", True, engines=4),
    "told": Case("`sim.control`", True),
    "told_wrongly": Case("`sim.control` with a mean that is 10% off", False),
    "swell": Case("A slow swell from an unseen generator", True, 10.0, "1%"),
    "no_gain": Case("Nothing to gain", False),
    "infinite_variance": Case("Laws without a variance", False),
    "layout": Case("A fixed layout on a shared line", True, terminating=True),
    "reseeded_layout": Case("A fixed layout, then a new seed", True, terminating=True),
    "quiet_days": Case("Missing days", True, terminating=True),
    "started_again": Case("Days that are thrown away", True, terminating=True),
    "warmed_up": Case("A warm-up that is reset", True, terminating=True),
    "busy_day": Case("A random number of draws, and a rare loss", True, terminating=True),
}
