"""Random processes with the mean 10, in families, and a whole run of one in memory.

A family turns a generator into a member. The rule's constants are tuned on some members, and
docs/coverage.md reports on others.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from mrip.common.protocol.messages import Hello, Pace
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.engine.process.session import Session
from mrip.engine.series.block import Block
from support import single_run

MEAN = 10.0
RATE = 100_000  # observations a second on each engine, as in `mrip coverage`


class Member(NamedTuple):
    start: Callable  # from a generator to `draw(positions)`, one engine's output
    precision: float


def spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def member(rng, start, variance_constant):
    """With the precision at which an oracle needs from 3,000 to 200,000 observations."""
    return Member(
        start, min(1.96 * math.sqrt(variance_constant / spread(rng, 3e3, 2e5)) / MEAN, 0.2)
    )


def wander(rng, memory):
    """A stationary first-order autoregression of variance 1."""
    phi = 1 - 1 / memory
    state = [phi * rng.normal()]

    def draw(t):
        nonlocal state
        values, state = lfilter(
            [math.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=len(t)), zi=state
        )
        return values

    return draw


def mixture(parts):
    """Of (standard deviation, memory) pairs."""

    def start(rng):
        draws = [(size, wander(rng, memory)) for size, memory in parts]
        return lambda t: MEAN + sum(size * draw(t) for size, draw in draws)

    return start, sum(size**2 * (2 * memory - 1) for size, memory in parts)


def swell(memory):
    return Member(mixture([(8, 1), (1, memory)])[0], 0.03)


def time_scales(rng):
    slower = [(spread(rng, 0.3, 5), spread(rng, 3, 1000)) for _ in range(rng.integers(1, 3))]
    return member(rng, *mixture([(5, 1), *slower]))


def regimes(rng):
    """The mean jumps among a few values, one of which may be rare."""
    shares = 0.05 + rng.dirichlet(np.ones(rng.integers(2, 5)))
    shares /= shares.sum()
    levels = rng.normal(0, spread(rng, 1, 6), len(shares))
    levels += MEAN - levels @ shares
    stay, noise = spread(rng, 10, 1000), spread(rng, 1, 8)

    def start(rng):
        level = rng.choice(levels, p=shares)

        def draw(t):
            nonlocal level
            jumps = (rng.random(len(t)) < 1 / stay).cumsum()
            means = np.append(level, rng.choice(levels, jumps[-1], p=shares))[jumps]
            level = means[-1]
            return means + noise * rng.normal(size=len(t))

        return draw

    return member(rng, start, noise**2 + (levels - MEAN) ** 2 @ shares * (2 * stay - 1))


def cycles(rng):
    """A cycle that all engines begin at the same point of."""
    period, size, phase = spread(rng, 20, 3000), spread(rng, 0.5, 5), rng.uniform(0, 2 * math.pi)
    noise, constant = mixture([(4, spread(rng, 1, 30))])

    def start(rng):
        draw = noise(rng)
        return lambda t: draw(t) + size * np.sin(phase + 2 * math.pi * t / period)

    return member(rng, start, constant)


def heavy_tails(rng):
    """Correlated lognormal values, or Pareto ones with a finite variance."""
    if rng.random() < 0.5:
        index = rng.uniform(2.3, 4)

        def pareto(rng):
            return lambda t: MEAN * (index - 1) * rng.pareto(index, len(t))

        return member(rng, pareto, MEAN**2 * index / (index - 2))
    sigma, memory = rng.uniform(0.5, 1.5), spread(rng, 1, 100)

    def lognormal(rng):
        draw = wander(rng, memory)
        return lambda t: MEAN * np.exp(sigma * draw(t) - sigma**2 / 2)

    covariances = np.expm1(sigma**2 * (1 - 1 / memory) ** np.arange(2000))
    return member(rng, lognormal, MEAN**2 * (2 * covariances.sum() - covariances[0]))


def slow_starts(rng):
    """A start that decays, overshoots or rings."""
    scale, size = spread(rng, 10, 1000), rng.choice([-1, 1]) * spread(rng, 2, 40)
    turns = rng.choice([0, 0.5, 3])
    noise, constant = mixture([(4, spread(rng, 1, 100))])

    def start(rng):
        draw = noise(rng)
        return lambda t: draw(t) + size * np.cos(turns * t / scale) * np.exp(-t / scale)

    return member(rng, start, constant)


FAMILIES = {
    each.__name__: each for each in (time_scales, regimes, cycles, heavy_tails, slow_starts)
}


def run(start, engines, rng, **options):
    """The real experiment and sessions. `draw` gives the values of x, or a dict of measures."""
    options = {"max_observations": 2e7} | options
    settings, model = make_settings(seed=1, **options), ModelSource("reference", "normal")
    experiment = single_run(settings, model, 0.0, engines, opening=False)
    draws = {str(index): start(own) for index, own in enumerate(rng.spawn(engines))}
    sessions = {
        name: Session(name, experiment.receive(Hello(name, "host"), 0.0)[0][1], 0.0)
        for name in draws
    }
    positions, now = dict.fromkeys(draws, 0), 0.0
    while experiment.status == "running":
        name, session = min(sessions.items(), key=lambda pair: pair[1].pace.report_at)
        count = -(-max(session.room, 1) // max(session.measures, 1))
        drawn = draws[name](np.arange(positions[name], positions[name] + count))
        positions[name] += count
        for measure, values in (drawn if isinstance(drawn, dict) else {"x": drawn}).items():
            session.add(measure, Block(np.asarray(values, float)))
        now = max(now, session.observations / RATE)
        for peer, answer in experiment.receive(session.checkpoint(now), now):
            if isinstance(answer, Pace):
                sessions[peer].receive(answer)
    return experiment.result(now)
