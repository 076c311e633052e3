"""Derived estimates of recorded output: which measures a formula means, and their alignment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import UsageError
from mrip.common.settings.formulas import formula_of, with_measures
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_BATCHES, Aligned
from mrip.common.tables.names import in_design, listed
from mrip.engine.estimators.aligned import AlignedTrackers, spread
from mrip.engine.series.block import Block

MAX_HELD = 20_000_000  # numbers, of the measures that meet another in a formula
_AT_ONCE = 4096  # slots
_Slotted = dict[str, tuple[Ints, Floats, Floats | None]]  # by measure: slots, values, durations


@dataclass
class _Column:
    rows: int = 0
    places: list[Floats] = field(default_factory=list)  # each value's row, or its time
    values: list[Floats] = field(default_factory=list)
    end: float | None = None  # of a level


class HeldValues:
    """Keeps measures whole. A table may hold all of one before it begins with the next."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str | None], dict[str, _Column]] = {}
        self._size = 0

    def add(
        self, key: tuple[str, str | None], name: str, values: Floats, times: Floats | None = None
    ) -> None:
        """`key` is the table and its replication. A value may be a unit's row. NaN is no value."""
        column = self._tables.setdefault(key, {}).setdefault(name, _Column())
        filled = ~np.isnan(values.reshape(len(values), -1)[:, 0])
        places = np.arange(float(len(values))) + column.rows if times is None else times
        column.places.append(places[filled])
        column.values.append(values[filled])
        column.rows += len(values)
        column.end = None if times is None else float(times[-1])
        self._size += column.values[-1].size
        if self._size > MAX_HELD:
            raise UsageError(
                f"The measures that --derive combines have over {MAX_HELD:,} values, the limit."
            )

    def aligned(
        self, keys: Sequence[tuple[str, str | None]], names: Sequence[str], settings: Settings
    ) -> Aligned | None:
        """These tables or replications, one after another."""
        trackers, start = AlignedTrackers(names, settings), 0
        for key in keys:
            own = {n: one for n, one in self._tables.get(key, {}).items() if n in names}
            if settings.terminating and len({one.rows for one in own.values()}) > 1:
                raise UsageError(
                    f"In {key[0]}, {listed(own)} differ in their number of rows, so --derive "
                    "cannot tell which values belong together. Name the column that says so with "
                    "--replication."
                )
            slots, each = _without_gaps(_in_slots(own))
            for first in range(0, slots, _AT_ONCE):
                for name, (places, values, durations) in each.items():
                    part = slice(*places.searchsorted((first, first + _AT_ONCE)))
                    block = Block(values[part], None if durations is None else durations[part])
                    trackers.add(
                        name, start + places[part], block if values.ndim == 1 else block.values
                    )
                trackers.fill_up_to(start + min(first + _AT_ONCE, slots))
            start += slots
        return trackers.summary(MAX_BATCHES)


def _without_gaps(measures: _Slotted) -> tuple[int, _Slotted]:
    """Leaves out the slots that no measure has, such as another design's. Counts the others."""
    used = np.unique(
        np.concatenate([np.empty(0, np.int64), *(one[0] for one in measures.values())])
    )
    return len(used), {
        name: (used.searchsorted(slots), values, durations)
        for name, (slots, values, durations) in measures.items()
    }


def _in_slots(columns: Mapping[str, _Column]) -> _Slotted:
    joined = {n: (np.concatenate(c.places), np.concatenate(c.values)) for n, c in columns.items()}
    found: _Slotted = {}
    ends = [one.end for one in columns.values() if one.end is not None]
    if ends and len(ends) == len(columns):  # levels meet by their times
        moments = np.unique(np.concatenate([times for times, _ in joined.values()]))
        for name, (times, values) in joined.items():
            held = (durations := np.diff(times, append=max(ends))) > 0
            found[name] = moments.searchsorted(times[held]), values[held], durations[held]
        return found
    slots = max((one.rows for one in columns.values()), default=0)
    for name, (places, values) in joined.items():
        if (end := columns[name].end) is None:
            found[name] = spread(columns[name].rows, slots)[places.astype(np.int64)], values, None
        else:
            held = (durations := np.diff(places, append=end)) > 0
            found[name] = spread(int(held.sum()), slots), values[held], durations[held]
    return found


def in_each_design(
    spec: Spec, designs: Mapping[str, str], means: Callable[[Spec, str], object]
) -> list[Spec]:
    """The derived estimate, once for each design that has all its measures.

    `designs` has the design of each measure, and `means` says whether a part means a measure.
    """
    wanted = formula_of(spec).measures
    if all(name in designs for name in wanted):
        return [spec]
    found = []
    for design in dict.fromkeys(designs.values()):
        own = [name for name, its in designs.items() if its == design]
        meant = {
            one: [one] if one in designs else [name for name in own if means(Spec(one), name)]
            for one in wanted
        }
        for one, names in meant.items():
            if len(names) > 1:
                raise UsageError(
                    f"In the formula of {spec.name}, {one!r} could be any of {listed(names)}. Name "
                    "one of them, in quotes."
                )
        if all(meant.values()):
            measures = {one: names[0] for one, names in meant.items()}
            found.append(with_measures(spec, in_design(spec.name, design), measures))
    if not found:
        raise UsageError(f"No design has all the measures of {spec.name}: {listed(wanted)}.")
    return found
