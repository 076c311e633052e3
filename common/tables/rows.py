"""What the reader of any format gives back."""

import re
import shlex
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.summaries.checkpoint import MAX_MEASURES
from mrip.common.tables.names import (
    Hint,
    declared_arguments,
    distinct,
    find_column,
    hint_of,
    listed,
)
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.sparse import SparseColumns

ROW_NUMBERS = ""  # the name of the column in which pandas and R number their rows
UNUSABLE = np.inf  # stands for a cell that is neither empty nor a finite number
MAX_WATCHED_LABELS = 1000  # a column with more labels identifies single observations

Texts = NDArray[np.object_]
Note = Callable[[str], None]
Place = Callable[[int], str]  # says where a row is, for messages
_MOMENT = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d|\d \w{3,9},? \d{4}")


class BadCell(NamedTuple):
    """The original text of a cell that a reader replaced with UNUSABLE."""

    place: str
    text: str
    column: str
    is_number: bool  # true for a number that is not finite
    advice: str = ""  # replaces the usual advice

    @property
    def statement(self) -> str:
        what = "a finite number" if self.is_number else "a number"
        return f"{self.place}: {self.text[:60]!r} in the column {self.column!r} is not {what}"

    def error(self) -> UsageError:
        advice = self.advice or (
            f"Correct it, skip such cells with --missing {shlex.quote(self.text[:60])}, or the "
            f"column with --ignore {shlex.quote(self.column)}."
        )
        return UsageError(f"{self.statement}. {advice}")


class Origin(NamedTuple):
    """Where rows came from."""

    form: str  # the format in a few words
    texts: list[str]  # the columns of text that no option names
    place: Place
    bad_cell: Callable[[str, int], BadCell]  # by column and row
    names: Sequence[str] = ()  # of all columns, in their order
    remarks: Sequence[str] = ()  # notes on how the columns were read
    # What the format says, so that it need not be guessed:
    arguments: Sequence[str] = ()  # the columns that hold a design's arguments
    clock: str | None = None  # the column of times, in a table that is the record of whole runs
    levels: Container[str] = ()  # the labels whose values hold until their next row


@immutable
class Rows:
    """Rows of one table, in their order."""

    columns: dict[str, Floats]  # NaN for an empty cell
    origin: Origin
    times: Floats | None = None
    words: dict[str, Texts] = field(default_factory=dict)  # the columns that are or may be labels
    cycles: Floats | None = None  # regeneration points up to each row
    positions: Ints | None = None  # for a subset of rows, their indices in the origin
    design: str = ""  # such as `servers=2`, once the rows are split by design
    label: str = ""  # such as `north`, once they are split by the labels that name measures
    end: float = -np.inf  # a time that the run is known to have reached
    sparse: SparseColumns | None = None  # further columns of numbers, which can only be measures

    def __len__(self) -> int:
        if self.sparse:
            return self.sparse.length
        return next((len(each) for each in (*self.columns.values(), *self.words.values())), 0)

    @property
    def numeric(self) -> list[str]:
        """The table's columns of numbers, the sparse ones too."""
        return [*self.columns, *(self.sparse.names.values() if self.sparse else ())]

    @property
    def present(self) -> list[str]:
        """The same, without the sparse columns that none of these rows has."""
        return [*self.columns, *(self.sparse.present() if self.sparse else ())]

    def column(self, name: str) -> Floats:
        """With a value or NaN for every row, even if it is sparse."""
        if name in self.columns or not self.sparse:
            return self.columns[name]
        return self.sparse.in_full(name, np.nan)

    def cells(self) -> Iterator[tuple[str, Floats, Ints | slice]]:
        """For each column that is present: its name, its cells, and their rows."""
        for name, values in self.columns.items():
            yield name, values, slice(None)
        if sparse := self.sparse:
            for name, own in sparse.by_column():
                yield name, sparse.values[own], sparse.rows[own]

    def filled(self) -> Iterator[tuple[str, Floats, Ints | slice]]:
        """The same, without empty cells, and without the columns that have no others."""
        for name, values, rows in self.cells():
            if name not in self.columns or not (empty := np.isnan(values)).any():
                yield name, values, rows
            elif len(rows := np.flatnonzero(~empty)):
                yield name, values[rows], rows

    def unusable(self) -> set[str]:
        """The columns that have a bad cell."""
        found = {name for name, values in self.columns.items() if (values == UNUSABLE).any()}
        if sparse := self.sparse:
            found.update(sparse.where(sparse.values == UNUSABLE).present())
        return found

    def renamed(self, new: Mapping[str, str]) -> "Rows":
        """Only these columns of numbers, under their new names."""
        columns = {new[name]: values for name, values in self.columns.items() if name in new}
        sparse = self.sparse and self.sparse.renamed(new)
        return replace(self, columns=columns, words={}, sparse=sparse)

    def place(self, row: int) -> str:
        return self.origin.place(self._position(row))

    def bad_cell(self, column: str) -> BadCell:
        """The first unusable cell of a column, which must have one."""
        row = int((self.column(column) == UNUSABLE).argmax())
        return self.origin.bad_cell(column, self._position(row))

    def take(self, chosen: Ints) -> "Rows":
        return Rows(
            {name: values[chosen] for name, values in self.columns.items()},
            self.origin,
            None if self.times is None else self.times[chosen],
            {name: words[chosen] for name, words in self.words.items()},
            None if self.cycles is None else self.cycles[chosen],
            chosen if self.positions is None else self.positions[chosen],
            sparse=self.sparse and self.sparse.take(chosen),
        )

    def _position(self, row: int) -> int:
        return row if self.positions is None else int(self.positions[row])


class WantedColumns:
    """Which columns a reader reads as numbers and which as words, by position."""

    def __init__(
        self,
        names: list[str],
        numeric: list[bool],
        sample: Callable[[int], Sequence[str]],
        options: ReadOptions,
        label: str,
    ) -> None:
        check_width(len(names), label)
        for name in options.roles:
            if find_column(name, distinct(names)) is None:
                raise no_such_column(name, names, label)
        self.names = distinct(names)
        self._remarks = [
            f"Several columns are named {old!r}. Column {i + 1} is called {new!r}."
            for i, (old, new) in enumerate(zip(names, self.names, strict=True))
            if old != new and numeric[i]
        ]
        names = self.names
        self._arguments = options.argument_columns or declared_arguments(names)
        self.time = find_column(options.time, names)
        labels = (find_column(name, names) for name in (options.replication, *options.measure))
        self.words = [i for i in labels if i is not None]
        self.words += [i for i, name in enumerate(names) if name in options.designs]
        self.wanted = {find_column(name, names) for name in options.wanted}
        ignored = (find_column(name, names) for name in options.ignore)
        taken = {self.time, *self.words, *ignored}
        free = [i for i, name in enumerate(names) if (name or numeric[i]) and i not in taken]
        self.measures = [i for i in free if numeric[i] or i in self.wanted]
        self.texts = [i for i in free if not (numeric[i] or i in self.wanted)]
        self.words += [i for i in self.texts if _may_be_label(names[i], sample(i))]

    def rows(self, numbers: dict[int, Floats], words: dict[int, Texts], origin: Origin) -> Rows:
        times = None if self.time is None else numbers[self.time]
        if self.time is not None and (wrong := numbers[self.time] == UNUSABLE).any():
            cell = origin.bad_cell(self.names[self.time], int(wrong.argmax()))
            raise UsageError(
                f"{cell.place}: the time {cell.text[:60]!r} is neither a finite number, a date "
                "such as 2024-01-31 09:30:00, nor a duration such as 01:30:00."
            )
        columns = {self.names[i]: numbers[i] for i in self.measures}
        origin = origin._replace(
            names=self.names,
            remarks=[*origin.remarks, *self._remarks],
            arguments=self._arguments,
        )
        return Rows(columns, origin, times, {self.names[i]: words[i] for i in self.words})


def _may_be_label(name: str, sample: Sequence[str]) -> bool:
    if hint_of(name) in (Hint.MEASURE, Hint.KEY, Hint.REPLICATION):
        return True
    variety = len(set(sample))
    dated = any(_MOMENT.search(cell[:40]) for cell in sample[:3])
    return not dated and (variety <= MAX_WATCHED_LABELS or 2 * variety <= len(sample))


def ignore_note(text: str) -> None:
    """The `Note` of a caller that shows no notes."""


def check_width(columns: int, label: str) -> None:
    if columns > MAX_MEASURES:
        raise UsageError(
            f"{label} has more than {MAX_MEASURES:,} columns, the limit. "
            "Observations go down a column, one to a row."
        )


def no_such_column(name: str, names: list[str], label: str) -> UsageError:
    return UsageError(
        f"{label} has no column {name!r}.{suggestion(name, names)} It has {listed(names)}."
    )
