"""Decides from a table's first rows what each column is for."""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.tables.missed_labels import Contrast, Suspect
from mrip.common.tables.names import (
    Hint,
    as_spelt,
    columns_meant,
    folded,
    hint_of,
    is_vague,
    listed,
)
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.order import Clock, as_clock, only_rises
from mrip.common.tables.rows import MAX_WATCHED_LABELS, ROW_NUMBERS, Note, Rows
from mrip.common.tables.split import Labels, labels_in

MIN_ROWS_OF_A_RUN = 10
_EVENT = re.compile(r"arriv|depart|enter|leav|exit|start|begin|end|finish|seize|releas", re.I)
# Beside a column `wait`, such a column describes the customer. Beside `value`, it names a measure.
_KINDS = "type", "kind", "event", "category", "class"
_MAX_RARE_LABELS = 20  # more labels than this need many rows each, or they name customers
_RUN_NUMBERS = "[run number]", "RunId"  # of NetLogo and Mesa, whose parallel runs come in any order
_NAMING_FIRST = Hint.MEASURE, Hint.KEY, Hint.ENTITY


@dataclass
class ColumnRoles:
    labels: list[str] = field(default_factory=list)  # the columns that name the measures
    designs: list[str] = field(default_factory=list)  # the columns of a design's arguments
    replication: str | None = None
    possible_replication: str | None = None  # named like a replication, but constant so far
    regenerate: str | None = None
    clock: Clock | None = None
    left_out: set[str] = field(default_factory=set)
    suspects: list[Suspect] = field(default_factory=list)

    def measured(self, rows: Rows) -> list[str]:
        """The columns of numbers that have no other job."""
        taken = {self.replication, self.regenerate, *self.labels, *self.left_out}
        return [name for name in rows.numeric if name not in taken]


def make_plan(rows: Rows, options: ReadOptions, note: Note) -> ColumnRoles:
    """Each guess gets a note, with the option that overrides it."""
    return _Planner(rows, options, note).plan


class _Planner:
    def __init__(self, rows: Rows, options: ReadOptions, note: Note) -> None:
        self._rows, self._options, self._note = rows, options, note
        self._wanted = set(map(folded, options.wanted))
        self.plan = plan = ColumnRoles(
            [name for given in options.measure if (name := as_spelt(given, rows.words))],
            [name for name in options.designs if name in rows.words],
            as_spelt(options.replication, rows.words),
            regenerate=as_spelt(options.regenerate, rows.columns),
            left_out={ROW_NUMBERS},
        )
        for remark in rows.origin.remarks:
            note(remark)
        if (clock := rows.origin.clock) in self._unasked:
            plan.left_out.add(clock)
        if not plan.labels:
            self._guess_labels()
        if options.one_replication:
            self._leave_out_by_name()
            return
        plan.left_out.update(name for name in self._unasked if name in rows.origin.arguments)
        if options.replication is None:
            self._guess_replication()
        self._find_counters()
        self._prefer_the_values()
        plan.suspects = [*filter(None, map(self._suspect, [*self._words, *self._unasked]))]
        used = *plan.labels, *plan.designs, plan.replication
        if texts := [name for name in rows.origin.texts if name not in used]:
            note(f"Not analysed, being text: {listed(texts)}.")

    @property
    def _words(self) -> list[str]:
        taken = *self.plan.labels, *self.plan.designs, self.plan.replication
        return [name for name in self._rows.words if name not in taken]

    @property
    def _numbers(self) -> list[str]:
        return self.plan.measured(self._rows)

    @property
    def _unasked(self) -> list[str]:
        """The columns of numbers that may have another job than to be a measure."""
        full = self._rows.columns
        return [name for name in self._numbers if name in full and folded(name) not in self._wanted]

    def _guess_labels(self) -> None:
        aside = Hint.TIME, Hint.INDEX, Hint.REPLICATION
        values = [name for name in self._numbers if hint_of(name) not in aside]
        words = [name for name in self._words if hint_of(name) is not Hint.REPLICATION]
        words.sort(key=_rank)
        if not (values and words):
            return
        if label := next((name for name in words if self._is_label(name, values)), None):
            self.plan.labels = [label]
            if folded(label) not in ("measure", "metric", "variable", "statistic", "column1"):
                self._note(
                    f"Split into measures by the column {label!r}. --measure names other "
                    f"columns; --ignore {shlex.quote(label)} takes all rows together."
                )

    def _is_label(self, column: str, values: list[str]) -> bool:
        """Whether this column of text says what the numbers of each row are."""
        hint, labels = hint_of(column), labels_in(self._rows, [column])
        valued = [name for name in values if hint_of(name) is Hint.VALUE]
        vague = len(valued) == 1 or all(map(is_vague, values))
        if hint is Hint.MEASURE:
            known = self._options.one_replication or "value" in map(folded, values)
            return known or len(labels.names) > 1
        if "" in labels.names:
            return False
        if self._options.one_replication:
            return vague and (hint is not Hint.ATTRIBUTE or folded(column).endswith(_KINDS))
        printed = [column, *values] == ["column1", "column2"]  # lines such as `wait 3.2`
        printed &= all(name[0].isalpha() for name in labels.names)
        if printed and self._rows.origin.form.startswith("spaces"):
            return True
        most = max(min(len(self._rows) / 2, _MAX_RARE_LABELS), len(self._rows) / MIN_ROWS_OF_A_RUN)
        if not 1 < len(labels.names) <= most:
            return False
        if hint is Hint.ENTITY and self._options.time is not None:
            return True  # a level cannot be shared by several machines or queues
        if printed or hint in (Hint.KEY, Hint.ENTITY):
            return vague
        contrast = Contrast()
        contrast.add(self._rows.column((valued or values)[0]), labels)
        telling = hint is not Hint.ATTRIBUTE or (valued and folded(column).endswith(_KINDS))
        return vague and bool(telling) and contrast.share() > 0

    def _leave_out_by_name(self) -> None:
        for name in self._unasked:
            if hint_of(name) in (Hint.REPLICATION, Hint.INDEX) or (
                len(self._numbers) > 1 and self._as_clock(name, self._series())
            ):
                self.plan.left_out.add(name)
        self._prefer_the_values()

    def _guess_replication(self) -> None:
        plan, rows = self.plan, self._rows
        numbered = False  # whether a column gives each row a number of its own
        for name in (*self._words, *self._unasked):
            numbers = rows.columns.get(name)
            if hint_of(name) is not Hint.REPLICATION or not (numbers is None or _whole(numbers)):
                continue
            if numbers is not None and len(self._numbers) == 1:
                return
            runs = labels_in(rows, [name])
            each = len(rows) / len(labels_in(rows, [name, *plan.designs, *plan.labels]).names)
            own = labels_in(rows, [*plan.designs, name])
            in_blocks = 1 + np.count_nonzero(np.diff(own.codes)) == len(own.names)
            in_order = numbers is None or runs.names == sorted(runs.names, key=float)
            mixed = (in_order and each >= MIN_ROWS_OF_A_RUN) or (name in _RUN_NUMBERS and each > 1)
            if "" in runs.names:
                continue
            numbered |= name in _RUN_NUMBERS and each == 1
            if len(runs.names) == 1 and self._options.terminating:
                if each >= MIN_ROWS_OF_A_RUN and "seed" not in folded(name):
                    plan.possible_replication = plan.possible_replication or name
            elif ((each >= 1.5 and in_blocks) or mixed) and not numbered:
                if plan.replication is None or self._is_constant(plan.replication):
                    plan.replication = name
            elif each > 1 and not (in_order or numbered):
                self._note(f"If {name!r} numbers replications, pass --replication {name}.")
            elif numbers is not None and not only_rises(numbers):
                plan.left_out.add(name)
                self._note(f"Not analysed, as it identifies replications: {name!r}.")
        if plan.replication is not None:
            plan.possible_replication = None
            if not self._is_constant(plan.replication):
                self._note(
                    f"The column {plan.replication!r} is taken for the replication. --replication "
                    f"names another; --ignore {shlex.quote(plan.replication)} joins them."
                )

    def _is_constant(self, column: str) -> bool:
        return len(labels_in(self._rows, [column]).names) == 1

    def _series(self) -> Ints:
        replication = filter(None, [self.plan.replication])
        return labels_in(self._rows, [*self.plan.designs, *replication, *self.plan.labels]).codes

    def _as_clock(self, column: str, series: Ints) -> Clock | None:
        columns = self._rows.columns
        return as_clock(column, columns[column], series, column == next(iter(columns)))

    def _find_counters(self) -> None:
        """Leave out row numbers and clocks. They never converge, so the result would not."""
        plan, columns = self.plan, self._rows.columns
        first_run = labels_in(self._rows, [*filter(None, [plan.replication])]).codes == 0
        series = self._series()
        clocks = {name: self._as_clock(name, series) for name in self._unasked}
        counters = [n for n, clock in clocks.items() if clock or only_rises(columns[n][first_run])]
        if plan.replication is not None:  # an index, such as `iteration`, may number the runs too
            indices = (name for name in self._unasked if hint_of(name) is Hint.INDEX)
            runs = len(labels_in(self._rows, [plan.replication]).names)
            paired = {n: labels_in(self._rows, [plan.replication, n]).names for n in indices}
            counters += [
                n for n, pairs in paired.items() if len(pairs) == runs and n not in counters
            ]
        if plan.designs:
            counters += [n for n in self._unasked if n not in counters and self._only_numbers(n)]
        if 0 < len(counters) < len(self._numbers):
            plan.left_out.update(counters)
            plan.clock = next(filter(None, clocks.values()), None)
            self._note(
                f"Not analysed, since they only count rows or tell the time: {listed(counters)}. "
                "-e includes one; --time weights the others by it; --replication splits by it."
            )
        if (known := self._rows.origin.clock) in columns:
            plan.clock = self._as_clock(known, series)
        if plan.clock is None and ROW_NUMBERS in columns:
            plan.clock = self._as_clock(ROW_NUMBERS, series)
        for name in self._unasked:
            if hint_of(name) is Hint.TIME and only_rises(-columns[name][first_run]):
                self._note(
                    f"{name!r} only falls. If the newest row comes first, the warm-up is cut from "
                    "the wrong end: put the rows in the order in which they were observed."
                )
        if self._options.time is not None:
            plan.clock = Clock(self._options.time) if self._options.restart else None

    def _only_numbers(self, column: str) -> bool:
        """Whether it numbers the replications, or their steps."""
        hint = hint_of(column)
        steps = column in ("[step]", "Step") and self.plan.replication is not None
        return (
            steps
            or (hint is Hint.TIME and self._is_constant(column))
            or hint in (Hint.INDEX, Hint.REPLICATION)
        )

    def _prefer_the_values(self) -> None:
        """Beside `metric_name` and `metric_value`, the other columns only describe the row."""
        valued = [name for name in self._numbers if hint_of(name) is Hint.VALUE]
        if self._options.measure or not self.plan.labels or len(valued) != 1:
            return
        asked = columns_meant(self._options.wanted)
        others = [
            name for name in self._numbers if name not in valued and folded(name) not in asked
        ]
        if folded(valued[0]) != "value" and others:
            self.plan.left_out.update(others)
            with_values = {name for name, _, _ in self._rows.filled()}
            if filled := [name for name in others if name in with_values]:
                self._note(
                    f"The values are in {valued[0]!r}. Not analysed: {listed(filled)}; "
                    "-e includes one."
                )

    def _suspect(self, column: str) -> Suspect | None:
        hint, numbers = hint_of(column), self._rows.columns.get(column)
        harmless = hint is Hint.ATTRIBUTE or bool(self._options.measure)
        if numbers is not None:
            named = (hint in _NAMING_FIRST or folded(column) == "id") and _whole(numbers)
            if named or self._takes_turns(numbers):
                return Suspect(column, harmless=harmless)
            few = np.count_nonzero(numbers[1:] != numbers[:-1]) < len(numbers) / MIN_ROWS_OF_A_RUN
            return Suspect(column, harmless=harmless, setting=True) if few else None
        labels = labels_in(self._rows, [column])
        harmless |= all(_EVENT.search(name) for name in labels.names[:10])
        timed = self._options.time is not None and not self._follows_the_split(labels)
        vague = not self.plan.labels and all(map(is_vague, self._numbers))
        late = len(labels.names) == 1 and vague and hint in _NAMING_FIRST  # more labels may follow
        return Suspect(column, hint is Hint.MEASURE or timed or late, harmless)

    def _follows_the_split(self, labels: Labels) -> bool:
        """Whether each series has one label, as each measure has one unit."""
        series = self._series()
        pairs = np.unique(series * len(labels.names) + labels.codes)
        return len(labels.names) > 1 and len(pairs) == series.max() + 1

    def _takes_turns(self, values: Floats) -> bool:
        """Whether a column runs through the same few values again and again, as labels do."""
        if len(values) < 2 * MIN_ROWS_OF_A_RUN:
            return False
        turn = int((values[1 : MAX_WATCHED_LABELS + 1] == values[0]).argmax()) + 1
        times = self._rows.times  # a level that is switched on and off takes turns too
        return (
            1 < turn <= len(values) / MIN_ROWS_OF_A_RUN
            and (times is None or times[0] == times[turn - 1])
            and bool((values[turn:] == values[:-turn]).all())
        )


def _rank(column: str) -> tuple[int, bool]:
    """Sorts the columns that may name measures. `name` follows `key`: it may name a customer."""
    hint = hint_of(column)
    return (*_NAMING_FIRST, hint).index(hint), folded(column) == "name"


def _whole(values: Floats) -> bool:
    return bool((np.isfinite(values) & (values == np.rint(values))).all())
