"""Finds the columns that count rows or tell the time, and follows a clock that goes backwards."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.tables.names import Hint, hint_of
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import ROW_NUMBERS, Note, Rows

_MIN_RISES = 9  # ten random values are in rising order with probability 1/10!
_RISES_FOR_A_FALL = 4  # a clock rises at least this many times for each fall
_MAX_RESTARTS = 4
_MIN_OVERLAP = 5  # rows that repeat a time span; fewer are taken for slight disorder in a log
_NEAR_THE_START = 0.05  # as a share of the time covered so far


def only_rises(values: Floats) -> bool:
    rising = len(values) > _MIN_RISES and bool((values[1:] >= values[:-1]).all())
    return rising and int(np.count_nonzero(values[1:] > values[:-1])) >= _MIN_RISES


@immutable
class Clock:
    column: str
    step: float | None = None  # if the rows are evenly spaced


def as_clock(column: str, values: Floats, series: Ints, is_first: bool = False) -> Clock | None:
    """The column as a clock, or None if it does not behave like one.

    `series` gives each row the number of its replication and label, since each may keep its own
    time. A column that is not named like a clock must be the first, and must rise in even steps.
    """
    named = hint_of(column) in (Hint.TIME, Hint.INDEX)
    possible = named or (is_first and hint_of(column) is not Hint.ATTRIBUTE)
    if len(values) <= _MIN_RISES or not possible or np.isinf(values[0]):
        return None
    order = series.argsort(kind="stable")
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values[order])[np.diff(series[order]) == 0]
        rises, falls = steps[steps > 0], int(np.count_nonzero(steps < 0))
        if len(rises) < max(_MIN_RISES, _RISES_FOR_A_FALL * falls):
            return None
        step = float(np.sort(rises)[len(rises) // 2])
        even = np.count_nonzero(abs(rises - step) < step / 100) > 0.95 * (len(steps) - falls)
    # A part's age also rises evenly, but it is reset many times, at irregular intervals.
    spans = np.diff(np.flatnonzero(steps < 0))
    regular = even and (falls <= _MAX_RESTARTS or spans.min() == spans.max())
    return Clock(column, step if even else None) if named or regular else None


@dataclass
class _Series:
    first: float
    last: float = -np.inf
    latest: float = -np.inf
    rows: int = 0
    restarts: int = 0
    skipping: bool = False


class Order:
    """Where a clock goes back, either a job was restarted or another replication begins."""

    def __init__(self, clock: Clock, options: ReadOptions, replicated: bool, note: Note) -> None:
        self._clock, self._options, self._replicated, self._note = clock, options, replicated, note
        self._series: dict[tuple[str, str], _Series] = {}
        self._firsts: dict[str, str] = {}  # for each action, the first place where it was taken
        self._skipped = 0

    def follow(self, key: tuple[str, str], rows: Rows) -> Iterator[tuple[int, Rows]]:
        """The rows to keep, each with the number of restarts that split the series before it."""
        times = rows.columns[self._clock.column] if rows.times is None else rows.times
        if not (known := np.isfinite(times)).all():
            if not known.any():
                yield self._series[key].restarts if key in self._series else 0, rows
                return
            latest = np.maximum.accumulate(np.where(known, np.arange(len(times)), known.argmax()))
            times = times[latest]  # a row without a time keeps that of the row above
        series = self._series.setdefault(key, _Series(times[0]))
        falls = (np.flatnonzero(times[1:] < times[:-1]) + 1).tolist()
        if not (falls or series.skipping or times[0] < series.last):
            self._advance(series, times)
            yield series.restarts, rows
            return
        kept: dict[int, list[Ints]] = {}
        for start, end in zip([0, *falls], [*falls, len(times)], strict=True):
            stretch, chosen = times[start:end], np.arange(start, end)
            if stretch[0] < series.last and (action := self._action(series, stretch, rows, start)):
                if action not in self._firsts:
                    self._firsts[action] = self._fall(series, stretch, rows, start)
                if action == "split":
                    series = self._series[key] = _Series(stretch[0], restarts=series.restarts + 1)
                series.skipping = action == "skip"
            if series.skipping:
                chosen = chosen[stretch > series.latest]
                self._skipped += len(stretch) - len(chosen)
                series.skipping = not len(chosen)
            self._advance(series, stretch)
            kept.setdefault(series.restarts, []).append(chosen)
        for restarts, pieces in kept.items():
            if len(chosen := np.concatenate(pieces)):
                yield restarts, rows.take(chosen)

    def conclude(self) -> None:
        endings = {
            "skip": f"The {self._skipped:,} rows that cover the same time again are left out, as "
            "after a restart. --restart keep or --restart split counts them.",
            "split": "A replication is taken to begin at each such row. --restart keep reads on.",
            "keep": "All rows are counted. If some are repeats, the intervals are too narrow: "
            "pass --restart skip. If a replication begins there, pass --restart split; if another "
            "measure does, --measure COLUMN.",
        }
        for action, fall in self._firsts.items():
            if action == "skip" or not self._options.restart:
                self._note(f"{fall} {endings[action]}")

    @staticmethod
    def _advance(series: _Series, times: Floats) -> None:
        series.last, series.latest = times[-1], max(series.latest, times[-1])
        series.rows += len(times)

    def _action(self, series: _Series, stretch: Floats, rows: Rows, row: int) -> str | None:
        if self._options.restart:
            return self._options.restart
        if self._clock.column == ROW_NUMBERS:  # pandas joined tables, which may be anything
            return None if self._replicated or self._options.terminating else "keep"
        step = self._clock.step
        margin = _NEAR_THE_START * (series.latest - series.first) if step is None else step
        if stretch[0] > series.first + margin or series.rows < _MIN_OVERLAP:
            if step is not None and np.count_nonzero(stretch <= series.latest) > 1:
                return "skip"
            overlap = np.count_nonzero(stretch < series.latest)
            return "keep" if overlap >= _MIN_OVERLAP or stretch[0] == series.latest else None
        if self._replicated:
            return "keep"
        if not self._options.terminating:
            return "split"
        if hint_of(self._clock.column) is not Hint.TIME:
            return "keep"
        raise UsageError(
            f"{self._fall(series, stretch, rows, row)} If a replication of many rows begins there, "
            "pass --restart split. If each row is one, pass "
            f"--ignore {shlex.quote(self._clock.column)}."
        )

    def _fall(self, series: _Series, stretch: Floats, rows: Rows, row: int) -> str:
        clock = repr(self._clock.column) if self._clock.column else "the row number"
        return (
            f"{rows.place(row)}: {clock} goes backwards, "
            f"from {series.last:.12g} to {stretch[0]:.12g}."
        )
