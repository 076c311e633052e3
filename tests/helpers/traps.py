"""Faulty and healthy output for the checks on a model's health, each from a generator.

A steady-state case is a `start`, as in families.py. A terminating one gives all its replications.
"""

import families
import numpy as np

from mrip.common.settings.run import make_settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.series.block import Block

COUNT = 20_000  # replications on offer


def each_engine(*starts):
    """Engines take these in turn."""
    turn = iter(starts * 64)
    return lambda rng: next(turn)(rng)


def noise(mean=10, sd=1):
    return lambda rng: lambda t: rng.normal(mean, sd, len(t))


def drawn(law):
    return lambda rng: lambda t: law(rng, len(t))


def held(law, stay):
    """A value that is kept for `stay` observations on average."""

    def start(rng):
        last = law(rng, 1)

        def draw(t):
            nonlocal last
            jumps = (rng.random(len(t)) < 1 / stay).cumsum()
            values = np.append(last, law(rng, jumps[-1]))[jumps]
            last = values[-1:]
            return values

        return draw

    return start


def seizes(rng):
    when = rng.integers(300, 3000)
    return lambda t: np.where(t < when, rng.exponential(size=len(t)), 0.0)


# By name: the code of the warning, the engines, and a function that makes the case.
STEADY_TRAPS = {
    "one engine is stuck": ("stuck", 2, lambda: each_engine(noise(), noise(10.2, 0))),
    "one of 8 seizes": ("stuck", 8, lambda: each_engine(seizes, *[noise(1)] * 7)),
    "two wells": ("engines-disagree", 4, lambda: each_engine(noise(10), noise(11))),
    "wells close by": ("engines-disagree", 8, lambda: each_engine(noise(10), noise(10.5))),
    "Pareto 1.2": ("heavy-tail", 2, lambda: drawn(lambda rng, n: rng.pareto(1.2, n))),
    "Cauchy": ("heavy-tail", 1, lambda: drawn(lambda rng, n: 50 + rng.standard_cauchy(n))),
}
STEADY_HEALTHY = {
    "counts": drawn(lambda rng, n: rng.poisson(0.3, n)),
    "rounded": drawn(lambda rng, n: rng.normal(5, 0.4, n).round()),
    "rare event": drawn(lambda rng, n: rng.random(n) < 0.001),
    "rare cost": drawn(lambda rng, n: (rng.random(n) < 0.003) * rng.exponential(100, n)),
    "nearly always": drawn(lambda rng, n: rng.random(n) < 0.998),
    "lognormal": drawn(lambda rng, n: rng.lognormal(0, 1.5, n)),
    "on and off": held(lambda rng, n: rng.random(n) < 0.5, 200),
    "swell": families.swell(700).start,
}


def from_seeds(rng, seeds):
    return rng.gamma(5, 2, seeds.max() + 1)[seeds]


def never_cleared(rng):
    return rng.gamma(10, 0.1, COUNT).cumsum() / np.arange(1, COUNT + 1)


def lattice(rng):
    """The first draw of a linear generator whose seeds are evenly spaced."""
    return -np.log((rng.random() + rng.random() * np.arange(COUNT)) % 1)


TERMINATING_TRAPS = {
    "a seed that is cut off": (
        "replications-repeat",
        lambda rng: np.where(rng.random(COUNT) < 0.4, 10.3141827461, rng.normal(10, 1, COUNT)),
    ),
    "20 seeds": ("replications-repeat", lambda rng: from_seeds(rng, rng.integers(20, size=COUNT))),
    "500 seeds": (
        "replications-repeat",
        lambda rng: from_seeds(rng, rng.integers(500, size=COUNT)),
    ),
    "clock, six decimals": (
        "replications-repeat",
        lambda rng: from_seeds(rng, np.arange(COUNT) // rng.integers(3, 900)).round(6),
    ),
    "copied counts": ("replications-repeat", lambda rng: np.resize(rng.poisson(3, 25), COUNT)),
    "never cleared": ("replications-depend", never_cleared),
    "carried over": (
        "replications-depend",
        lambda rng: 2 + families.wander(rng, 8)(np.arange(COUNT)),
    ),
    "fixed seed": ("fixed-seed", lambda rng: np.full(COUNT, rng.exponential())),
    "Pareto 1.2": ("heavy-tail", lambda rng: rng.pareto(1.2, COUNT)),
}
TERMINATING_HEALTHY = {
    "a cap of many digits": lambda rng: np.minimum(rng.normal(3, 1, COUNT), np.pi),
    "no gain or loss on most days": lambda rng: (
        10 + rng.normal(0, 3, COUNT) * (rng.random(COUNT) < 0.4)
    ),
    "counts": lambda rng: rng.poisson(families.spread(rng, 0.2, 500), COUNT),
    "dice": lambda rng: rng.integers(1, 7, COUNT),
    "rounded": lambda rng: rng.gamma(5, 2, COUNT).round(rng.integers(3)),
    "shares of 37": lambda rng: rng.binomial(37, 0.3, COUNT) / 37,
    "ratios, six decimals": lambda rng: (rng.poisson(4, COUNT) / (1 + rng.poisson(9, COUNT))).round(
        6
    ),
    "logarithms of counts": lambda rng: np.log(2 + rng.poisson(6, COUNT)),
    "two prices": lambda rng: np.pi * rng.poisson(3, COUNT) + np.e * rng.poisson(2, COUNT),
    "rare event": lambda rng: rng.random(COUNT) < 0.03,
    "a rare loss": lambda rng: rng.exponential(1, COUNT) + 3000 * (rng.random(COUNT) < 0.0004),
    "mostly 0": lambda rng: (rng.random(COUNT) < 0.2) * rng.exponential(size=COUNT),
    "capped": lambda rng: np.minimum(rng.exponential(size=COUNT), np.log(2)),
    "lognormal": lambda rng: rng.lognormal(0, 1.2, COUNT),
    "a parameter": lambda rng: np.full(COUNT, rng.integers(1, 30) / rng.integers(1, 30)),
    "evenly spaced seeds": lattice,
}


def replicate(values, **options):
    """The looks of a terminating run, up to its end or the last value."""
    settings = make_settings(terminating=True, **options)
    assessor, tracker = Assessor(settings), MeasureTracker("x", settings, timed=False)
    stop = 50
    while True:
        tracker.add(Block(np.asarray(values[tracker.count : stop], float)))
        look = assessor.look([tracker.summary(512)], stop / 500, whole=False)
        if look.ending or stop >= len(values):
            return look
        stop = int(stop * look.growth) + 1


def codes(outcome):
    """Of a look or a result. A run in which nothing varies is told so, and that is no alarm."""
    return {warning.code for warning in outcome.warnings} - {"all-constant"}
