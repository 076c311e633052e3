"""Problems of calibration, with models that run all designs of a wave at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrip.controller.stats.calibration.sample import Data, Sample
from mrip.controller.stats.calibration.waves import Waves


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


@dataclass(frozen=True)
class Problem:
    model: Callable
    box: list  # (low, high) for each input
    truth: tuple | None = None  # None: anywhere in the box
    curve: bool = False
    mean_errors: tuple = ()  # if given, the figures are long-run means with these errors

    def at(self, shares):
        low, high = np.array(self.box, float).T
        return low + shares * (high - low)

    def made_up(self, rng):
        """True inputs, and data from them."""
        truth = np.array(self.truth or self.at(rng.random(len(self.box))), float)
        if not self.mean_errors:
            return truth, self.model(rng, truth[None])[0].astype(float)
        means = self.model(rng, np.tile(truth, (4000, 1))).mean(axis=0)
        return truth, rng.normal(means, self.mean_errors)

    def calibrate(self, observed, rng):
        """The finished waves, and the replications that they took."""
        none, count = np.empty(0), len(observed)
        owners = (0,) * count if self.curve else tuple(range(count))
        data = Data(observed, np.zeros(count), owners, none, none)
        if self.mean_errors:
            data = Data(none, none, (), observed, np.array(self.mean_errors))
        waves = Waves(data, len(self.box), lambda points: points, int(rng.integers(2**62)))
        used = 0
        while not waves.done:
            points, each = waves.ask(), 4 * waves.effort if self.mean_errors else 1
            values = self.model(rng, np.repeat(self.at(points), each, axis=0)).astype(float)
            values, used = values.reshape(len(points), each, -1), used + len(values)
            parts = values[:, 0], *[values[:, 0, :0]] * 2
            if self.mean_errors:
                parts = parts[1], values.mean(axis=1), values.std(axis=1, ddof=1) / each**0.5
            waves.tell(Sample(points, *parts, np.full(len(points), float(each))))
        return waves, used

    def ranges(self, waves):
        return self.at(waves.fit().ranges(0.95).T).T


SIR, DAY, SQUARE = [(0.1, 1), (0.05, 0.5)], [(0.3, 1.5), (0.2, 1.2)], [(0, 1), (0, 1)]
PROBLEMS = {
    "epidemic": Problem(epidemic, SIR, (0.5, 0.2)),
    "queue": Problem(queue, DAY, (0.8, 0.9)),
    "one first case": Problem(one_case, SIR, (0.5, 0.2)),
    "peak and total": Problem(lambda *given: epidemic(*given)[:, :2], SIR, (0.5, 0.2)),
    "any epidemic": Problem(one_case, SIR),
    "any queue": Problem(queue, DAY),
    "epidemic curve": Problem(epidemic_curve, SIR, (0.5, 0.2), curve=True),
    "random walk": Problem(drifting, [(-1, 1), (0.2, 3)], curve=True),
    "long-run means": Problem(queue, DAY, (0.8, 0.9), mean_errors=(0.15, 4.0)),
    "ridge": Problem(noisy(lambda a, b: [a * b], 0.005), SQUARE),
    "two pieces": Problem(noisy(lambda a, b: [(a - 0.5) ** 2, a * 0 + b], 0.005), SQUARE),
    "five inputs": Problem(
        noisy(lambda a, b, c, d, e: [a + b * b, b - c, np.exp(c * d), d + e, a * e, e], 0.03),
        [(0, 1)] * 5,
    ),
}
