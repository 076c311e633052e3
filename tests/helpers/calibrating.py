"""Problems of calibration, which drive the waves with no experiment around them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from calibration_models import drifting, epidemic, epidemic_curve, noisy, one_case, queue

from mrip.controller.stats.calibration.sample import Data, Sample
from mrip.controller.stats.calibration.waves import Waves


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
    "near overload": Problem(
        lambda rng, x: rng.exponential(x / (1 - x)), [(0.1, 0.999)], (0.5,), mean_errors=(0.2,)
    ),
    "ridge": Problem(noisy(lambda a, b: [a * b], 0.005), SQUARE),
    "two pieces": Problem(noisy(lambda a, b: [(a - 0.5) ** 2, a * 0 + b], 0.005), SQUARE),
    "little noise": Problem(noisy(lambda a, b: [np.exp(a) + b * b, b - a * a], 1e-3), SQUARE),
    "uneven pieces": Problem(noisy(lambda a, b: [np.sin(9 * a * a), a + b], 0.01), SQUARE),
    "five inputs": Problem(
        noisy(lambda a, b, c, d, e: [a + b * b, b - c, np.exp(c * d), d + e, a * e, e], 0.03),
        [(0, 1)] * 5,
    ),
}
