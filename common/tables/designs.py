"""Finds the columns that hold the arguments of designs, whose results must not be pooled.

Some formats say which they are. Otherwise, such a column has one value in each replication, and its
values follow a pattern that no random result would: they take turns, or are equally common.
"""

import math
import re
import shlex
from collections.abc import Iterable

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.tables.names import Hint, folded, hint_of, listed, simplified
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.plan import ColumnRoles
from mrip.common.tables.rows import MAX_WATCHED_LABELS, Note, Rows
from mrip.common.tables.split import labels_in

_MAX_REPLICATIONS, _MAX_CELLS = 100_000, 2_000_000  # that are kept, to look for a pattern
_UNLIKELY, _DOUBTFUL = math.log(1e-3), math.log(0.02)  # chances that a random result has a pattern
_MANY_ROWS = 10
_COMPARED, _MAX_DESIGNS = 2000, 200  # for the weaker signs
_COUNTERS = Hint.REPLICATION, Hint.INDEX
_DESIGN = re.compile("(scenario|config|configuration|design|policy|variant|treatment)(id|no|name)?")
_WHERE_OR_WHEN = re.compile(
    "(batch|block|chunk|core|cpu|engine|file|fold|host|job|node|pid|proc|process|rank|shard|task|"
    "thread|worker|date|epoch|generation|period|round|year)(id|no|name)?"
)


class DesignWatch:
    """Follows the replications of any number of tables."""

    def __init__(self, options: ReadOptions) -> None:
        self.columns: dict[str, list[np.ndarray]] = {}  # each one's value in each replication
        self._options = options
        self._declared: dict[str, set[str]] = {}  # some values of those known to be arguments
        self._latest: dict[str | None, tuple[float, dict[str, object]]] = {}  # by replication
        self._doubtful: list[str] = []
        self._taken: set[str | None] = set()  # the columns that have another job
        self._count = self._rows = 0

    def begin(self, rows: Rows, plan: ColumnRoles) -> None:
        """Call it with the first rows of each table."""
        self._latest.clear()
        self._taken = {*plan.labels, plan.replication, plan.regenerate}
        if self._count or self._options.designs or self._options.one_replication:
            return
        order = {name: place for place, name in enumerate(rows.origin.names)}
        names = sorted((*rows.words, *rows.columns), key=lambda name: order.get(name, -1))
        self.columns = {n: [] for n in names if n not in self._taken and self._may_be_argument(n)}
        clock = plan.clock.column if plan.clock else None  # unless its name says so, a mere guess
        if plan.replication is not None and rows.times is None and clock in (None, *self.columns):
            self._look_within(rows, labels_in(rows, [plan.replication]).codes, clock)

    def _look_within(self, rows: Rows, runs: Ints, clock: str | None) -> None:
        """What passes for one replication may have a row for each design, if all count from 1."""
        apart = np.count_nonzero(np.diff(runs)) > runs.max()
        for name in (name for name in self.columns if hint_of(name) not in _COUNTERS):
            values, codes = labels_in(rows, [name])
            if 1 < len(values) <= _MAX_DESIGNS and _is_crossed(codes, runs):
                if apart and clock is None:
                    self._declared[name] = set(values)
                elif apart or len(values) < _MANY_ROWS:  # more may be the numbers of customers
                    self._doubtful.append(name)

    def see(self, rows: Rows) -> None:
        """Call it with all rows, before they are split."""
        for name in rows.origin.arguments:
            free = (
                name not in self._taken and hint_of(name) not in _COUNTERS and self._unasked(name)
            )
            present = name in rows.words or name in rows.columns
            if free and present and len(seen := self._declared.setdefault(name, set())) < 2:
                seen.update(labels_in(rows, [name]).names[:2])

    def add(self, run: str | None, rows: Rows, times: Floats | None, each_row: bool) -> None:
        """The next rows of one measure in a replication. With `each_row`, each is a replication."""
        if self._count > min(_MAX_REPLICATIONS, _MAX_CELLS // max(len(self.columns), 1)):
            return
        latest, before = self._latest.get(run, (math.inf, {}))
        opens = np.full(len(rows), each_row)
        if times is not None:  # designs may use the same numbers for their replications
            opens |= np.diff(times, prepend=latest) < 0
        opens[0] |= not before
        last: dict[str, object] = {}
        for name, kept in list(self.columns.items()):
            values = rows.words.get(name)
            if values is None and name in rows.columns:
                values = np.where(np.isnan(rows.columns[name]), -np.inf, rows.columns[name])
            if values is None or not _is_steady(values, before.get(name), opens):
                del self.columns[name]
            else:
                kept.append(values[opens])
                last[name] = values[-1]
        self._latest[run] = math.inf if times is None else times[-1], last
        self._count += int(opens.sum())
        self._rows += len(rows)

    def conclude(self, note: Note) -> list[str]:
        """The columns that plainly hold arguments. One that may do so gets a note."""
        values = {
            name: np.concatenate(kept).tolist() for name, kept in self.columns.items() if kept
        }
        codes = {name: own for name in values if (own := _codes(values[name])).any()}
        counters = [codes[name] for name in codes if hint_of(name) in _COUNTERS]
        codes = {name: own for name, own in codes.items() if hint_of(name) not in _COUNTERS}
        found = [name for name, seen in self._declared.items() if len(seen) > 1]
        plain = [name for name in codes if self._is_plain(name, values[name], counters)]
        numbering = [name for name in plain if _counts_up(values[name]) and name not in found]
        if len(plain) > 1 and numbering and _kinds(codes[name] for name in plain) == self._count:
            del codes[counter := max(numbering, key=lambda name: codes[name].max())]
            note(f"The column {counter!r} is taken to number the replications of each design.")
        for name in sorted(codes, key=lambda name: name not in plain):
            known = [codes[one] for one in found if one in codes]
            if _kinds([*known, codes[name]]) == _kinds(known):
                continue
            if name in plain:
                found.append(name)
            elif self._is_doubtful(values[name]):
                self._doubtful.append(name)
        for name in self._doubtful:
            column = shlex.quote(name)
            note(
                f"The column {name!r} may be an argument in which designs differ, but its rows are "
                f"taken together. If it is, pass --measure {column}; if not, --ignore {column}."
            )
        return found

    def _unasked(self, name: str) -> bool:
        return folded(name) not in map(folded, self._options.wanted)

    def _may_be_argument(self, name: str) -> bool:
        if hint_of(name) in _COUNTERS:  # no argument, but it shows how the designs were run
            return True
        fitting = hint_of(name) in (None, Hint.ENTITY) or folded(name) == "n"
        ordinary = bool(name) and not _WHERE_OR_WHEN.fullmatch(simplified(name))
        unnamed = re.fullmatch(r"column\d+", name) is not None
        return (fitting or unnamed) and ordinary and self._unasked(name)

    def _is_plain(self, name: str, values: list[object], counters: list[Ints]) -> bool:
        codes = _codes(values)
        counts, long = np.bincount(codes), self._rows >= _MANY_ROWS * self._count
        if _DESIGN.fullmatch(simplified(name)):
            return bool(long or counts.min() > 1)
        if counts.min() < 2:
            return False
        return (
            any(_is_crossed(codes, counter) for counter in counters)
            or _chance_of_turns(codes) < _UNLIKELY
            or _chance_of_balance(counts) < (0 if long and not _is_yes_or_no(values) else _UNLIKELY)
        )

    def _is_doubtful(self, values: list[object]) -> bool:
        codes = _codes(values)
        counts = np.bincount(codes)
        if not self._options.terminating and self._rows >= _MANY_ROWS * self._count:
            # In a steady state, a number that never changes within a run is no result.
            return isinstance(values[0], float) or counts.min() > 1
        in_blocks = np.count_nonzero(np.diff(codes)) == len(counts) - 1
        if _nearly_takes_turns(codes[:_COMPARED]):
            return True
        return counts.min() > 1 and (
            _chance_of_turns(codes) < _DOUBTFUL
            or (in_blocks and math.lgamma(len(counts) + 1) - _orders(counts) < _UNLIKELY)
            or (_chance_of_balance(counts) < 0 and not _is_yes_or_no(values))
        )


def found_note(columns: list[str]) -> str:
    flags = " ".join(f"--ignore {shlex.quote(column)}" for column in columns)
    return (
        f"The rows belong to several designs, which differ in {listed(columns)}. Each has its own "
        f"estimates; {flags} takes them together."
    )


def _is_steady(values: np.ndarray, before: object, opens: np.ndarray) -> bool:
    """Whether the column has few values, and changes only where a replication opens."""
    changes = np.append(values[0] != before, values[1:] != values[:-1])
    return not (changes & ~opens).any() and len(set(values[opens].tolist())) <= MAX_WATCHED_LABELS


def _codes(values: Iterable[object]) -> Ints:
    """Numbers the different values in the order in which they first occur."""
    found: dict[object, int] = {}
    return np.array([found.setdefault(one, len(found)) for one in values], np.int64)


def _kinds(columns: Iterable[Ints]) -> int:
    """How many combinations of their values the columns have."""
    return max(len(set(zip(*(each.tolist() for each in columns), strict=True))), 1)


def _counts_up(values: list[object]) -> bool:
    return any(set(values) == set(range(first, first + len(set(values)))) for first in (0, 1))


def _is_yes_or_no(values: list[object]) -> bool:
    """Such a result is often split evenly by chance."""
    return set(values) == {0, 1} or (len(set(values)) == 2 and isinstance(values[0], str))


def _is_crossed(codes: Ints, counter: Ints) -> bool:
    """Whether each value comes equally often with each number, as when all designs run 1 to 50."""
    levels = int(codes.max()) + 1
    if levels * (int(counter.max()) + 1) > len(codes) or counter.max() < 2:
        return False
    return not np.ptp(np.bincount(counter * levels + codes, minlength=levels * (counter.max() + 1)))


def _chance_of_turns(codes: Ints) -> float:
    """Its logarithm, if the values take turns in stretches of one length; or else 0."""
    levels, length = int(codes.max()) + 1, int((codes != 0).argmax())
    if (codes != np.arange(len(codes)) // length % levels).any():
        return 0.0
    return math.log(3) + math.lgamma(levels + 1) - len(codes) * math.log(levels)  # 3 for the length


def _nearly_takes_turns(codes: Ints) -> bool:
    """Whether values mostly come again at one distance, as in a grid that lacks some runs."""
    shares, count = np.bincount(codes) / len(codes), len(codes)
    chance = float(shares @ shares)
    if count * (1 - chance) < 8:  # a few rare events may lie at one distance by chance
        return False
    lags = range(1, min(count // 3, _MAX_DESIGNS) + 1)
    excess = max((float((codes[lag:] == codes[:-lag]).mean()) for lag in lags), default=0) - chance
    return excess > max(0.6 * (1 - chance), 4 * math.sqrt(chance * (1 - chance) / count))


def _chance_of_balance(counts: Ints) -> float:
    """Its logarithm, if all values are equally common; or else 0."""
    return 0.0 if np.ptp(counts) else _orders(counts) - int(counts.sum()) * math.log(len(counts))


def _orders(counts: Ints) -> float:
    """The logarithm of the number of orders in which values with these counts can come."""
    return math.lgamma(counts.sum() + 1) - sum(math.lgamma(count + 1) for count in counts.tolist())
