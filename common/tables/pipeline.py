"""Turns the rows of any format into the values of each measure in each replication. No I/O."""

import copy
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.summaries.checkpoint import MAX_MEASURES
from mrip.common.tables.designs import DesignWatch
from mrip.common.tables.missed_labels import SuspectCheck
from mrip.common.tables.names import (
    Hint,
    find_column,
    folded,
    hint_of,
    in_design,
    is_vague,
    listed,
    without_design,
)
from mrip.common.tables.options import EACH_FILE, ReadOptions
from mrip.common.tables.order import Order
from mrip.common.tables.plan import ColumnRoles, make_plan
from mrip.common.tables.rows import UNUSABLE, Note, Rows, no_such_column
from mrip.common.tables.side_by_side import stacked
from mrip.common.tables.split import by_design, groups, labels_in
from mrip.common.tables.summary_rows import without_summaries
from mrip.common.text import counted

_MIN_ROWS_OF_A_SETTING = 3


class Pipeline:
    """Reads any number of tables. Tables with the same columns share the plan of the first."""

    def __init__(self, options: ReadOptions, note: Note) -> None:
        self.rows = 0
        self.timed: set[str] = set()  # the measures that are levels
        self.designs = DesignWatch(options)
        self.sources: dict[str, str] = {}  # by measure, the column that its values are in
        self.spoilt: set[str] = set()  # measures that nobody asked for, and that cannot be used
        self.accounts: dict[str, list[str]] = {}  # by how they were read, the names of tables
        self._options, self._note = options, note
        self._wanted = set(map(folded, options.wanted))
        self._plans: dict[tuple[str, ...], ColumnRoles] = {}
        self._runs_seen: set[str] = set()

    def read(self, label: str, pieces: Iterable[Rows]) -> Iterator[tuple[str | None, Rows]]:
        """Rows whose columns are measures, each with its replication if the table names one."""
        table: _TableSplitter | None = None
        options, note = self._options, self._note
        for rows in without_summaries(stacked(pieces, options, note), options, note):
            if table is None:
                table = _TableSplitter(
                    rows, self._plan_for(rows, label), options, self.designs, note
                )
            self.rows += len(rows)
            self._check_single_run(table.plan, rows)
            for run, part in table.split(rows):
                yield run, self._measures(part, table)
        if table is None:
            raise UsageError(f"{label} has no rows of numbers.")
        table.conclude(label)
        if not self._options.one_replication:
            self.accounts.setdefault(table.account(), []).append(label)

    def _plan_for(self, rows: Rows, label: str) -> ColumnRoles:
        names = (*rows.numeric, *rows.words, *rows.origin.texts)
        notes: list[str] = []
        if names not in self._plans:
            self._plans[names] = make_plan(rows, self._options, notes.append)
        plan = self._plans[names]
        if not (plan.labels or self._options.one_replication):
            _check_wanted(self._options.wanted, [*filter(None, dict.fromkeys(names))], label)
        for text in notes:
            self._note(text)
        return plan

    def _check_single_run(self, plan: ColumnRoles, rows: Rows) -> None:
        if (column := plan.possible_replication) is not None:
            self._runs_seen.update(labels_in(rows, [column]).names)
            if len(self._runs_seen) > 1:
                raise UsageError(
                    f"Many rows have the same {column!r}. If they make one replication, pass "
                    f"--replication {shlex.quote(column)}. If each row is one, pass "
                    f"--ignore {shlex.quote(column)}."
                )

    def _measures(self, rows: Rows, table: "_TableSplitter") -> Rows:
        plan, label, unusable = table.plan, rows.label, rows.unusable()
        named = {}
        for column in (column for column in rows.present if column not in plan.left_out):
            name = self._name(label, column, table) if label else column
            name = in_design(name, rows.design)
            if column in unusable and name not in self.spoilt:
                self._spoil(name, column, rows)
            if name not in self.spoilt:
                if name in self.sources and (name in self.timed) == (rows.times is None):
                    raise UsageError(
                        f"{rows.place(0)}: {name!r} is a level in some of the files only. "
                        "Analyse the two kinds apart."
                    )
                named[column], self.sources[name] = name, column
        if len(self.sources) > MAX_MEASURES:
            hint = f" They come from the labels in {listed(plan.labels)}." * bool(label)
            raise UsageError(f"There are more than {MAX_MEASURES:,} measures, the limit.{hint}")
        if rows.times is not None:
            self.timed.update(named.values())
        return rows.renamed(named)

    def _name(self, label: str, column: str, table: "_TableSplitter") -> str:
        plain = table.has_one_column or folded(column) == "value" or not self._options.measure
        bare = column == table.value_column and (plain or folded(label) in self._wanted)
        label = label.removesuffix(":") if self._options.one_replication else label
        return label if bare else f"{label}.{column}"

    def _spoil(self, name: str, column: str, rows: Rows) -> None:
        """A bad cell stops the analysis only if the answer needs its measure."""
        values = rows.column(column)
        # A measure with no number at all is a remark, or a setting such as a capacity of Inf.
        void = name not in self.sources and not np.isfinite(values).any()
        asked = not self._wanted.isdisjoint(map(folded, (name, without_design(name), column)))
        cell = rows.bad_cell(column)
        void &= len(values) >= _MIN_ROWS_OF_A_SETTING or (name != column and not cell.is_number)
        if asked or not (self._wanted or void):
            raise (
                UsageError(f"{cell.statement}.") if self._options.one_replication else cell.error()
            )
        self.spoilt.add(name)
        self._note(f"{cell.statement}, so {name!r} is left out.")


def _check_wanted(wanted: tuple[str, ...], columns: list[str], label: str) -> None:
    """`a==1` may name a column, or a proportion of the column `a`. Either column is enough."""
    for name in wanted:
        kin = [each for each in wanted if _compared(each) == _compared(name)]
        if all(find_column(each, columns) is None for each in kin):
            raise no_such_column(name, columns, label)


def _compared(name: str) -> str:
    return re.split("[=!]=", without_design(name))[0].strip()


def _value_column(names: list[str], labels_are_given: bool) -> str | None:
    """The one column whose measures may be named by their labels alone."""
    if len(names) == 1:
        return names[0] if labels_are_given or is_vague(names[0]) else None
    valued = [n for n in names if hint_of(n) is Hint.VALUE and not n.startswith("column")]
    exact = (name for name in valued if folded(name) == "value")
    return next(exact, valued[0] if len(valued) == 1 else None)


class _TableSplitter:
    """Splits the rows of one table as its plan says."""

    def __init__(
        self, first: Rows, plan: ColumnRoles, options: ReadOptions, designs: DesignWatch, note: Note
    ) -> None:
        self.plan, self._options, self._designs, self._note = plan, options, designs, note
        designs.begin(first, plan)
        measured = plan.measured(first)
        self.has_one_column = len(measured) == 1
        self.value_column = _value_column(measured, bool(options.measure))
        numbering = (name for name in first.columns if hint_of(name) is Hint.REPLICATION)
        self._rows_are_runs = options.terminating or any(
            np.diff(first.columns[name]).all() for name in numbering
        )
        self._watch = SuspectCheck(copy.deepcopy(plan.suspects), [*plan.designs, *plan.labels])
        self._replicated = plan.replication is not None
        self._order = plan.clock and Order(plan.clock, options, self._replicated, note)
        self._cycles: dict[str, float] = {}
        self._runs: set[str | None] = set()
        self._labels: dict[str, None] = {}
        self._form = ""

    def split(self, rows: Rows) -> Iterator[tuple[str | None, Rows]]:
        plan = self.plan
        self._form = rows.origin.form
        self._watch.add(rows, self._watched(rows))
        self._designs.see(rows)
        needed = {plan.replication, *plan.labels, *plan.designs, *self._designs.columns}
        rows = replace(rows, words={n: w for n, w in rows.words.items() if n in needed})
        numbering = [*filter(None, [plan.replication])]
        for design, of_design in by_design(rows, plan.designs):
            for run, of_run in groups(of_design, numbering, "replication"):
                yield from self._split_run(design, run, of_run)

    def _split_run(self, design: str, run: str, rows: Rows) -> Iterator[tuple[str | None, Rows]]:
        options, origin = self._options, rows.origin
        whole = options.replication == EACH_FILE or options.restart == "split" or origin.clock
        grouped = run or whole or (design and not options.terminating)
        run = ", ".join(filter(None, (design, run)))
        rows = self._count_cycles(run, rows)
        for label, part in groups(rows, self.plan.labels, "measure's name"):
            self._labels[label] = None
            kept = self._order.follow((run, label), part) if self._order else [(0, part)]
            for restarts, stretch in kept:
                key = f"{run}#{restarts + 1}" if restarts else run if grouped else None
                self._runs.add(key)
                if self._designs.columns and label == next(iter(self._labels)):
                    clock = stretch.columns.get(self.plan.clock.column) if self.plan.clock else None
                    times = clock if stretch.times is None else stretch.times
                    self._designs.add(key, stretch, times, key is None and self._rows_are_runs)
                if origin.clock in stretch.columns:
                    times = stretch.columns[origin.clock]
                    held = times if label in origin.levels else None
                    stretch = replace(stretch, times=held, end=times.max())
                yield key, replace(stretch, design=design, label=label)

    def conclude(self, label: str) -> None:
        self._watch.conclude(label, self._note)
        if self._order:
            self._order.conclude()
        spellings: dict[str, str] = {}
        for each in self._labels:
            if (first := spellings.setdefault(folded(each).strip("."), each)) != each:
                self._note(f"The labels {first!r} and {each!r} are taken for different measures.")

    def account(self) -> str:
        plan, options = self.plan, self._options
        measures = "Each column of numbers is a measure"
        if plan.labels:
            measures = f"The measures are named by {listed(plan.labels)} (--measure)"
        if options.time is not None:
            measures += f", weighted by {options.time!r}"
        if plan.designs:
            measures += ", in each design"
        if plan.replication is not None:
            runs = f"{plan.replication!r} numbers the replications (--replication)"
        elif plan.clock and any("#" in (run or "") for run in self._runs):
            start = f"where {plan.clock.column!r} goes back (--restart)"
            runs = f"{counted(len(self._runs), 'replication')} begin {start}"
        elif options.terminating and None in self._runs:
            runs = "each row is one replication (--replication)"
        else:
            runs = "a whole table is one replication (--replication, --terminating)"
        return f"{self._form}.\n{measures}; {runs}."

    def _watched(self, rows: Rows) -> list[str]:
        aside = {*self.plan.left_out, self.plan.replication, self.plan.regenerate}
        columns = [name for name in rows.columns if name not in aside]
        wanted = set(map(folded, self._options.wanted))
        return [name for name in columns if folded(name) in wanted] or columns

    def _count_cycles(self, run: str, rows: Rows) -> Rows:
        """Count the regeneration points up to each row. Any mark other than 0 is such a point."""
        if (column := self.plan.regenerate) is None:
            return rows
        columns = dict(rows.columns)
        if ((marks := columns.pop(column)) == UNUSABLE).any():
            raise rows.bad_cell(column).error()
        cycles = self._cycles.get(run, 0.0) + np.cumsum(np.abs(marks) > 0, dtype=np.float64)
        self._cycles[run] = cycles[-1]
        return replace(rows, columns=columns, cycles=cycles)
