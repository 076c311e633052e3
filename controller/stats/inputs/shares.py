"""Each input's share of the variance of the true mean (Sobol' indices), from noisy replications.

The true mean is a surrogate plus a remainder, and a replication adds noise to that.

1. The surrogate's variances are exact. Draws that it was not fitted to correct them for its errors,
   as in the cross-fitting of Chernozhukov and others (2018).
2. The remainder's variance is what replications of the same draw have in common. Nothing says which
   input it belongs to. So an interval runs from an input having none of it to having all of it.
3. Where that is too wide, *neighbours* of some draws share it out, by Jansen's (1999) and Sobol's
   pick-and-freeze estimates. For each input a draw has two: one with only that input drawn anew,
   and one with only that input kept.

No step assumes that the surrogate is right. A poor one only makes the intervals wider.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.controller.stats.inputs.surrogate import Cells, Shapes, fit
from mrip.controller.stats.inputs.true_means import least_error
from mrip.controller.stats.student import student_t

FOLDS = 4
_MARGIN = 1.12  # for the neighbours' intervals, which are used just where they came out narrower
_TRIED = np.linspace(0, 1, 1001)  # the shares that an interval may hold


class Replicated(NamedTuple):
    """Draws with two or more replications each, along the last axis of `values`."""

    cells: Cells
    values: Floats


@immutable(eq=False)
class Shares:
    """An array of shares has the rows "alone" and "in total", and a column for each input."""

    value: Floats
    low: Floats
    high: Floats
    sampling_half_width: float  # the widest, if there were no remainder
    signal: float  # the variance of the true mean
    signal_error: float
    remainder: float  # the part of that which the surrogate misses
    remainder_error: float
    noise: float  # the mean variance of a replication about the true mean
    effects: Floats  # for each input and draw: its mean, less what the other inputs added to it

    @property
    def noise_share(self) -> float:
        return self.noise / (max(self.signal, 0.0) + self.noise) if self.noise else 0.0

    @property
    def half_width(self) -> float:
        return float((self.high - self.low).max() / 2)


def estimate_shares(
    shapes: Sequence[Shapes], draws: Replicated, neighbours: Replicated | None, confidence: float
) -> Shares:
    """The axes of `neighbours` are: the first draws; input kept or drawn anew; the input."""
    means, jitter = _means_and_jitter(draws.values)
    count, inputs = draws.cells.shape
    # Each of these has a number for each draw, whose mean estimates a variance.
    explained, whole = np.zeros((2, inputs, count)), np.zeros(count)
    left, effects = np.zeros(count), np.zeros((inputs, count))
    near_left, near_jitter = _means_and_jitter(neighbours.values if neighbours else np.ones((0, 2)))
    for fold in range(FOLDS):
        own = np.arange(count) % FOLDS == fold
        surrogate = fit(shapes, draws.cells[~own], means[~own])
        parts, uses = surrogate.parts(draws.cells[own]), surrogate.uses()
        left[own] = means[own] - surrogate.mean - parts.sum(axis=0)
        by_term = surrogate.variances()[:, None] + 2 * parts * left[own]
        alone = uses & (uses.sum(axis=0) == 1)
        explained[:, :, own] = np.array([alone, uses], float) @ by_term
        whole[own] = by_term.sum(axis=0)
        effects[:, own] = surrogate.mean + alone @ parts + left[own]
        if neighbours is not None:
            cells = neighbours.cells[fold::FOLDS]
            near_left[fold::FOLDS] -= surrogate(cells.reshape(-1, inputs)).reshape(cells.shape[:-1])
    remainder = left**2 - jitter
    remainder -= min(remainder.mean(), 0.0)
    signal, z = whole + remainder, student_t(confidence, count - 1)

    value = _likeliest(explained.mean(axis=-1), float(whole.mean()), remainder)
    low, high = _ratios(explained, signal, z)[0], _ratios(explained + remainder, signal, z)[1]
    if neighbours is not None:
        first = len(near_left)
        kept = left[:first] * near_left[:, 0].T
        anew = ((left[:first] - near_left[:, 1].T) ** 2 - jitter[:first] - near_jitter[:, 1].T) / 2
        full = explained + _spread_over(np.array([kept, anew]), count)
        own_low, own_high = _ratios(full, signal, _MARGIN * student_t(confidence, first - 1))
        narrower = own_high - own_low < high - low
        value = np.where(narrower, full.mean(axis=-1) / max(signal.mean(), 1e-300), value)
        low, high = np.where(narrower, own_low, low), np.where(narrower, own_high, high)
    value = np.clip(value, 0, 1)
    value[:, value[0] > value[1]] = value[:, value[0] > value[1]].mean(axis=0)
    sampled_low, sampled_high = _ratios(explained, signal, z)
    return Shares(
        value,
        np.minimum(low, value),
        np.maximum(high, value),
        float((sampled_high - sampled_low).max() / 2),
        float(signal.mean()),
        max(float(signal.std() / math.sqrt(count)), least_error(float(jitter.mean()), count)),
        float(remainder.mean()),
        float(remainder.std() / math.sqrt(count)),
        float(jitter.mean() * draws.values.shape[-1]),
        effects,
    )


def _likeliest(explained: Floats, whole: float, remainder: Floats) -> Floats:
    """A surrogate seldom misses much of what one input does alone.

    So a remainder that is clearly there goes to the inputs that are seen to act together.
    """
    clear = max(remainder.mean() - 2 * remainder.std() / math.sqrt(len(remainder)), 0.0)
    alone, total = explained
    together = (total - alone) / max(whole - alone.sum(), 1e-9 * abs(whole), 1e-300)
    variances = [alone, total + clear * np.clip(together, 0, 1)]
    return np.asarray(np.array(variances) / max(whole + clear, 1e-300))


def _means_and_jitter(values: Floats) -> tuple[Floats, Floats]:
    """The mean of each draw, and the variance that noise gives to that mean."""
    return values.mean(axis=-1), values.var(axis=-1, ddof=1) / values.shape[-1]


def _spread_over(first: Floats, count: int) -> Floats:
    """Numbers for all draws, whose mean and its error are those of the numbers of the first."""
    mean, have = first.mean(axis=-1, keepdims=True), first.shape[-1]
    spread = np.repeat(mean, count, axis=-1)
    spread[..., :have] += (first - mean) * count / have
    return spread


def _ratios(parts: Floats, whole: Floats, z: float) -> tuple[Floats, Floats]:
    """Fieller's interval for each mean of `parts` over that of `whole`, within 0 and 1."""
    count = len(whole)
    own, shared = parts - parts.mean(axis=-1, keepdims=True), whole - whole.mean()
    gaps = parts.mean(axis=-1, keepdims=True) - _TRIED * whole.mean()
    variance = (own**2).sum(axis=-1, keepdims=True) - 2 * _TRIED * (own @ shared)[..., None]
    errors = z * np.sqrt(np.maximum(variance + _TRIED**2 * (shared @ shared), 0)) / count
    # Each end is the last share that is ruled out, so that rounding never narrows the interval.
    step = _TRIED[1]
    low = np.where(gaps <= errors, _TRIED, 1.0).min(axis=-1) - step
    high = np.where(gaps >= -errors, _TRIED, 0.0).max(axis=-1) + step
    return np.clip(low, 0, 1), np.clip(high, 0, 1)


class Effort(NamedTuple):
    draws: int
    replications: int  # of each draw
    with_neighbours: int = 0  # the first of the draws

    def total(self, inputs: int) -> int:
        return (self.draws + 2 * inputs * self.with_neighbours) * self.replications


FIRST_EFFORT = Effort(96, 2)
LEAST_DRAWS = 256  # fewer would too often miss a small corner in which the mean is far off
MAX_REPLICATIONS = 64  # of one draw
NEGLIGIBLE = 0.01  # if the inputs cause less of the variance of a replication, they get no shares
_DRAWS_TO_LEARN = 1024  # after these, the surrogate has had its chance


def is_negligible(shares: Shares) -> bool:
    """An effect that shows clearly is shared out, however small it is beside the noise."""
    small = shares.signal + 2 * shares.signal_error <= NEGLIGIBLE * shares.noise
    return small and shares.signal <= 3 * shares.signal_error


def next_effort(shares: Shares, effort: Effort, precision: float) -> Effort:
    """The same effort, once the shares are precise enough."""
    draws, replications, with_neighbours = effort
    if shares.half_width <= precision or is_negligible(shares):
        return effort._replace(draws=max(draws, LEAST_DRAWS))
    growth = min(max((shares.half_width / precision) ** 1.6, 1.25), 3.0)
    # The remainder is told from noise soonest if noise is about a third of each draw's mean.
    signal = shares.signal + shares.signal_error
    if shares.noise / replications > signal / 2.5 and replications < MAX_REPLICATIONS:
        more = min(math.ceil(replications * growth), MAX_REPLICATIONS)
        return Effort(max(draws, LEAST_DRAWS), more, with_neighbours)
    large = shares.remainder - 2 * shares.remainder_error > precision * shares.signal
    if with_neighbours or (large and draws >= _DRAWS_TO_LEARN):
        with_neighbours = max(math.ceil(with_neighbours * min(growth, 2)), 128)
        if shares.sampling_half_width < 0.7 * precision:
            return Effort(max(draws, 2 * with_neighbours), replications, with_neighbours)
    return Effort(max(math.ceil(draws * growth), with_neighbours), replications, with_neighbours)


def within(limit: int, wanted: Effort, have: Effort, inputs: int) -> Effort:
    """As much of the `wanted` effort as fits into a limit on replications."""
    if wanted.total(inputs) <= limit:
        return wanted
    most = limit * have.replications // have.total(inputs)
    replications = max(min(wanted.replications, most), have.replications)
    draws = limit // replications - 2 * inputs * have.with_neighbours
    return Effort(max(draws, have.draws), replications, have.with_neighbours)
