"""How the true mean is spread over the draws of the inputs, with the noise taken out.

The means of the draws are spread too widely, by their noise. Shrinking them all toward the centre
gives the right variance, but blurs the shape. So each is shrunk toward a surrogate, and just so far
that the variance is the one that replications of the same draw show.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.stats.inputs.surrogate import CELLS, Cells, Shapes, fit, shapes_of

_RESAMPLES, _FEWEST_DRAWS = 100, 20
MAX_REPLICATIONS = 256  # of one draw
MAX_DRAWS = 20_000  # an end of the range may lie in a gap between the true means, and never settle
_ERRORS = 2.5  # standard errors of the width that must fit into its tolerance
MAX_BLUR = 0.1  # the share of the spread that may be noise, which blurs its shape
# Below this share of the variance of a replication, a range takes very long to measure. It is left
# rough if it is within the precision, or if it does not show with _ENOUGH_TO_SHOW replications.
SMALL_SHARE, _ENOUGH_TO_SHOW = 0.05, 32


class Features(NamedTuple):
    """What a surrogate may use to tell the draws apart."""

    shapes: Sequence[Shapes]
    cells: Cells


def features_of(columns: Floats) -> Features:
    """`columns` has a row of numbers for each draw."""
    places = (np.arange(CELLS) + 0.5) * len(columns) / CELLS
    grids = np.sort(columns, axis=0)[places.astype(int)].T
    cells = [grid.searchsorted(own) for grid, own in zip(grids, columns.T, strict=True)]
    return Features([shapes_of(grid) for grid in grids], np.minimum(np.array(cells).T, CELLS - 1))


class TrueMeans(NamedTuple):
    """Each array has a number for each draw, along its last axis."""

    smooth: Floats  # the surrogate
    left: Floats  # the draw's mean, less that
    jitter: Floats  # the variance that noise gives to the draw's mean

    @classmethod
    def of(cls, values: Floats, features: Features) -> "TrueMeans":
        """`values` has a row for each draw, with two or more replications. NaN is no value."""
        return _fitted(values, features)[0]

    def values(self, picks: Cells) -> Floats:
        """As they would be estimated from only these draws."""
        return _denoised(*(one[..., picks] for one in self))[0]


def least_error(jitter: float, draws: int) -> float:
    """Of the variance of the true mean. Rare events, seen once in a draw, would suggest less."""
    return jitter * math.sqrt(2 / draws)


def _fitted(values: Floats, features: Features) -> tuple[TrueMeans, Floats]:
    """Also gives the surrogate's terms, in a row for each."""
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    means, squares = np.nanmean(values, axis=1), np.nanvar(values, axis=1)
    usual = (squares * counts).sum() / max((counts - 1).sum(), 1)
    jitter = np.where(counts > 1, squares / np.maximum(counts - 1, 1), usual)
    surrogate = fit(features.shapes, features.cells, means)
    parts = surrogate.parts(features.cells)
    smooth = surrogate.mean + parts.sum(axis=0)
    return TrueMeans(smooth, means - smooth, jitter), parts


def _denoised(smooth: Floats, left: Floats, jitter: Floats) -> tuple[Floats, Floats]:
    """The true means, along the last axis; and the share of `left` that they keep."""
    centre, of_smooth = smooth.mean(-1, keepdims=True), smooth.var(-1, keepdims=True)
    of_left = left.var(-1, keepdims=True)
    real = of_left - jitter.mean(-1, keepdims=True)
    kept = np.sqrt(np.maximum(real, 0) / np.maximum(of_left, 1e-300))
    # Less may be left than noise alone would leave. The surrogate has then fitted some noise.
    scale = np.sqrt(np.clip(1 + real / np.maximum(of_smooth, 1e-300), 0, 1))
    return centre + scale * (smooth - centre) + kept * left, kept


@immutable(eq=False)
class Spread:
    means: Floats  # of the draws
    low: float
    high: float
    width_error: float  # the standard error of `high - low`
    signal: float  # the variance of the true mean
    signal_error: float
    noise: float  # the mean variance of a replication about the true mean
    blur: float  # the share of the variance of `means` that is error
    blur_effect: float  # about how much that has changed the width

    @property
    def input_share(self) -> float:
        return self.signal / (self.signal + self.noise) if self.signal else 0.0

    def shortfall(self, tolerance: float) -> float:
        """By what factor the draws must grow, for the width to be within this share of it."""
        # The range may have no width, if only a few draws differ from the rest.
        allowed = tolerance * max(self.high - self.low, math.sqrt(self.signal))
        return min(_ERRORS * self.width_error / allowed, 1e3) ** 2 if allowed else 1e6

    @property
    def most(self) -> float:
        """An upper limit on the standard deviation of the true mean."""
        return math.sqrt(self.signal + 2 * self.signal_error)

    @property
    def is_small(self) -> bool:
        return self.most**2 <= SMALL_SHARE * (self.most**2 + self.noise)


def estimate_spread(values: Floats, features: Features, confidence: float) -> Spread | None:
    """`values` has a row of replications for each draw. None if they are too few, or all equal."""
    known = ~np.isnan(values).all(axis=1)
    if known.sum() < _FEWEST_DRAWS or np.nanmin(values) == np.nanmax(values):
        return None
    values, features = values[known], features._replace(cells=features.cells[known])
    (found, terms), rng = _fitted(values, features), np.random.default_rng(0)
    means, tails = _denoised(*found)[0], ((1 - confidence) / 2, (1 + confidence) / 2)
    low, high = np.quantile(means, tails, method="median_unbiased")
    places = [round(tail * (len(means) - 1)) for tail in tails]

    def widths(samples: Floats) -> Floats:
        return np.diff(np.sort(samples, axis=-1)[..., places], axis=-1)

    # Each resample has other draws, and a surrogate whose weights were fitted to other noise.
    picks = rng.integers(len(means), size=(_RESAMPLES, len(means)))
    normal, axes = rng.standard_normal(picks.shape), np.linalg.qr(terms.T)[0]
    refitted = found.smooth + (normal * found.left) @ axes @ axes.T
    smooth, left, jitter = (one[picks] for one in found)
    again = _denoised(np.take_along_axis(refitted, picks, 1), left, jitter)[0]
    signals = (smooth + left).var(axis=1) - jitter.mean(axis=1)
    # What blur has done to the width shows in what as much again would do, at the same variance.
    signal, kept = float(means.var()), float(_denoised(*found)[1][0])
    blur = 2 * kept**2 * (1 - kept) * float(found.left.var())
    blurred = (means + normal * math.sqrt(blur)) * math.sqrt(signal / (signal + blur or 1.0))
    return Spread(
        means,
        float(low),
        float(high),
        float(widths(again).std()),
        signal,
        max(float(signals.std()), least_error(float(found.jitter.mean()), len(means))),
        float((found.jitter * np.count_nonzero(~np.isnan(values), axis=1)).mean()),
        blur / signal if signal else 0.0,
        float(abs(widths(blurred).mean() - (high - low))),
    )


class Effort(NamedTuple):
    draws: int
    replications: int  # of each draw


FIRST_EFFORT = Effort(60, 2)


def least_draws(confidence: float) -> int:
    """Enough to have some beyond each end of the range."""
    return min(max(round(16 / (1 - confidence)), 200), 4000)


def next_effort(spread: Spread, effort: Effort, tolerance: float, precision: float = 0.0) -> Effort:
    """The same effort, once the range's width is within the `tolerance`, a share of it.

    `precision` is the half-width that the user wants for the mean.
    """
    draws, replications = effort
    hidden = replications >= _ENOUGH_TO_SHOW and spread.signal < 3 * spread.signal_error
    if spread.is_small and (hidden or 2 * spread.most <= precision):
        return effort
    shortfall = spread.shortfall(tolerance)
    noisy = spread.noise / replications > spread.signal + spread.signal_error
    blurred = spread.blur > MAX_BLUR or (
        spread.blur > MAX_BLUR / 5
        and spread.blur_effect > tolerance / 4 * (spread.high - spread.low)
    )
    if replications < MAX_REPLICATIONS and (blurred or (noisy and shortfall > 1)):
        return Effort(draws, 2 * replications)
    if shortfall <= 1 or draws >= MAX_DRAWS:
        return effort
    return Effort(min(math.ceil(draws * min(max(shortfall, 1.25), 2.5)), MAX_DRAWS), replications)
