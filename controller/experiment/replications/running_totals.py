"""What a terminating design keeps, so that its replications can be paired with another's.

It keeps running totals at *milestones*: counts that are the same for all designs. So any two
designs can be compared on the replications that both have done, and memory grows only as the
logarithm of the count.
"""

import functools
from collections.abc import Iterable
from dataclasses import field, replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.engine.estimators.units import POINTS, Units

MILESTONES_A_DOUBLING = 64
OPENING = 4096  # the first replications, whose values are kept if the measure has a quantile
OPENING_UNITS = 256  # the same under --per observation, where each has a weight and many points
COUNTS, SUMS, SQUARES, FIRST_HITS = range(4)  # the rows; each proportion adds a row of hits


@functools.cache
def _milestones() -> Floats:
    each = MILESTONES_A_DOUBLING
    doublings = (np.arange(each, 2 * each) * 2.0**power for power in range(47))
    return np.concatenate([np.arange(1.0, each), *doublings])


def milestones_up_to(replications: float) -> Floats:
    """Every count up to 128, then every second up to 256, every fourth up to 512, and so on."""
    return _milestones()[: _milestones().searchsorted(replications, "right")]


@immutable(eq=False)
class RunningTotals:
    """The totals of one measure. Some replications may have given it no value."""

    origin: float  # the first value; sums and squares count from it, so 1e12 ± 1 keeps its digits
    rows: tuple[Floats, ...]  # totals at each milestone that a value has passed, then the newest
    indices: Floats = field(default_factory=lambda: np.empty(0))  # of the opening's replications
    values: Floats = field(default_factory=lambda: np.empty(0))
    # Under --per observation the rows add up observations or time, and a last row counts
    # replications. `values` then has POINTS values for each replication, with these weights.
    weights: Floats | None = None

    def batches(self, count: int) -> Floats:
        """Each row's increase from one milestone to the next, for the first `count` milestones."""
        totals = np.array(self.rows)
        reached = totals[:, np.minimum(np.arange(count), totals.shape[1] - 1)]
        return np.diff(reached, prepend=0.0)

    def check(self) -> None:
        lengths = {len(row) for row in self.rows}
        opening = len(self.indices)
        fits = len(self.values) == opening
        if self.weights is not None:
            fits = (len(self.weights), len(self.values)) == (opening, opening * POINTS)
        if len(lengths) != 1 or 0 in lengths or not fits:
            raise ProtocolError("the rows of running totals do not fit together")


class MeasureTotals:
    """The running totals of every measure that a sweep compares."""

    def __init__(self, settings: Settings, saved: dict[str, RunningTotals]) -> None:
        self._settings = settings
        self.measures = dict(saved)
        for name, kept in saved.items():
            if len(kept.rows) != self._row_count(name) + (kept.weights is not None):
                raise ProtocolError("running totals do not fit the sweep's settings")

    def add(
        self, name: str, indices: Floats, values: Floats, unit_rows: Floats | None = None
    ) -> None:
        """The indices ascend, also between calls. `unit_rows` come under --per observation."""
        if not (specs := self._settings.specs_of(name)):
            return
        units = None if unit_rows is None else Units.of_rows(unit_rows, specs)
        blank = (np.zeros(1),) * (self._row_count(name) + (units is not None))
        kept = self.measures.get(name) or RunningTotals(
            float(values[0]), blank, weights=None if units is None else np.empty(0)
        )
        each = (
            self._terms(name, values, kept.origin)
            if units is None
            else _weighted_terms(units, kept.origin)
        )
        passed = milestones_up_to(indices[-1])[len(kept.rows[0]) - 1 :]
        stops = np.append(indices.searchsorted(passed), len(values))
        # Added one by one, so that the digits do not depend on how the values came in.
        rows = tuple(
            np.append(row[:-1], np.append(row[-1], terms).cumsum()[stops])
            for row, terms in zip(kept.rows, each, strict=True)
        )
        kept = replace(kept, rows=rows)
        early = int(indices.searchsorted(OPENING if units is None else OPENING_UNITS))
        if early and any(spec.needs_distribution for spec in specs):
            kept = replace(
                kept,
                indices=np.append(kept.indices, indices[:early]),
                values=np.append(kept.values, (values if units is None else units.points)[:early]),
            )
            if units is not None and kept.weights is not None:
                kept = replace(kept, weights=np.append(kept.weights, units.weights[:early]))
        self.measures[name] = kept

    def _row_count(self, name: str) -> int:
        return FIRST_HITS + sum(spec.needs_hits for spec in self._settings.specs_of(name))

    def _terms(self, name: str, values: Floats, origin: float) -> Iterable[Floats]:
        shifted = values - origin
        yield from (np.ones(len(values)), shifted, shifted * shifted)
        for spec in self._settings.specs_of(name):
            if spec.needs_hits:
                yield spec.hits(values).astype(float)


def _weighted_terms(units: Units, origin: float) -> Iterable[Floats]:
    weights, shifted = units.weights, units.means - origin
    yield from (weights, weights * shifted, units.squares + weights * shifted * shifted)
    yield from units.hit_shares * weights
    yield np.ones(len(weights))
