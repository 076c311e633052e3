"""The outcome of a replication, and the columns in which outcomes are sent to the controller."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.common.settings.run import Settings
from mrip.common.summaries.outputs import Column
from mrip.engine.controls.replication import Drawn
from mrip.engine.sim.curves import Trace


class Observed(NamedTuple):
    """What one replication observed of one measure. `Column` describes the fields."""

    value: float
    weight: float
    start: float | None
    unit: Floats | None


@dataclass(slots=True)
class Row:
    """The outcome of one replication."""

    returned: dict[str, float] = field(default_factory=dict)  # NaN where a value is missing
    observed: dict[str, Observed] = field(default_factory=dict)
    silent: bool = False
    curves: dict[str, Trace] = field(default_factory=dict)
    drawn: Drawn | None = None

    def values_of(self, settings: Settings) -> dict[str, str]:
        """Those of the measures that are estimated, as texts, so that NaN equals NaN."""
        values = self.returned | {name: one.value for name, one in self.observed.items()}
        return {name: repr(value) for name, value in values.items() if settings.specs_of(name)}


def mixed_ways(name: str) -> MripError:
    return MripError(
        f"The measure {name!r} is not given in the same way in every replication (returned, "
        "observed or as a level), so --per observation cannot combine them. Keep to one way. It "
        "is fine for a replication to give no value."
    )


def to_columns(rows: Sequence[Row | dict[str, float]]) -> tuple[Column, ...]:
    """A measure that was only ever missing gets a column with no values."""
    cells: dict[str, list[Any]] = defaultdict(list)  # an offset, a value, an offset, and so on
    observed: dict[str, list[tuple[int, Observed]]] = defaultdict(list)
    for offset, given in enumerate(rows):
        row = Row(given) if isinstance(given, dict) else given
        for name, value in row.returned.items():
            cells[name] += offset, value
        for name, one in row.observed.items():
            observed[name].append((offset, one))
    columns = []
    for name in cells | observed:
        pairs = np.array(cells[name], np.float64).reshape(-1, 2)
        offsets, values = pairs[~np.isnan(pairs[:, 1])].T
        column = Column(name, offsets, values)
        if name in observed:
            column = _observed_column(name, observed[name])
            if len(values):  # some replications returned it, so treat all values as returned
                offsets = np.append(offsets, column.offsets)
                values = np.append(values, column.values)
                column = Column(name, np.sort(offsets), values[offsets.argsort()])
        columns.append(column)
    return tuple(columns)


def _observed_column(name: str, cells: list[tuple[int, Observed]]) -> Column:
    offsets, observed = zip(*cells, strict=True)
    values, weights, starts, units = zip(*observed, strict=True)
    return Column(
        name,
        np.array(offsets, np.float64),
        np.array(values),
        np.array(weights),
        None if None in starts else np.array(starts),
        None if units[0] is None else np.concatenate(units),
    )
