"""Reads a table of text, piece by piece."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.names import Hint, hint_of, listed
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.order import only_rises
from mrip.common.tables.rows import BadCell, Note, Origin, Rows, WantedColumns
from mrip.common.tables.text import cells, times, units
from mrip.common.tables.text.clean import Columns, parse_clean
from mrip.common.tables.text.delimiter import commas_do_both
from mrip.common.tables.text.footer import TotalsWatch, without_cut_row, without_footer
from mrip.common.tables.text.layout import Layout, find_layout
from mrip.common.tables.text.numbers import NumberReader
from mrip.common.tables.text.surroundings import Surroundings, start_in_log
from mrip.common.text import counted

_SHORT_PIECE = 1 << 16
_QUICKER_BY_CELLS = 400  # characters; numpy's parser takes a while to start
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_table(
    pieces: Iterable[str], options: ReadOptions, label: str, note: Note, form: str | None = None
) -> Iterator[Rows]:
    """`form` describes the original format, if the text was converted from one."""
    rest = _from_header(pieces, options.header_line)
    first = next(rest, "")
    pieces = itertools.chain([first], rest)
    undecided = form is None and options.delimiter is None and _has_odd_commas(first)
    if undecided and commas_do_both(first[:_SHORT_PIECE].split("\n"), options.decimal, label):
        pieces = (re.sub(r",(?!\d) ?", ";", piece) for piece in pieces)
        options = replace(options, delimiter=";", decimal=",")
        form = "cells that end in a comma and a space, with decimal commas (--decimal)"
    table: _Table | None = None
    totals = TotalsWatch()
    line = 1
    for text, last in _whole_records(pieces):
        if table is None:
            lines = text.split("\n")
            above = start_in_log(text) if options.header_line is None else options.header_line - 1
            layout = find_layout(lines, max(above, 0), options, label, note)
            table = _Table(layout, options, label, note, form)
            text, line = "\n".join(lines[layout.start :]), 1 + layout.start
        if last and not options.one_replication:
            text = without_cut_row(text, line, table.layout, label, note)
        if last:
            text = without_footer(text, line, table.layout, label, note)
        if rows := table.parse(text, line):
            totals.add(rows)
            yield rows
        line += text.count("\n")
        if table.ended:
            break
    if table is not None:
        table.conclude()
    totals.check()


def _from_header(pieces: Iterable[str], header_line: int | None) -> Iterator[str]:
    """Make the first piece reach the header line. Earlier pieces become blank lines in it."""
    above = 0
    following = iter(pieces)
    for piece in following:
        if above + piece.count("\n") >= (header_line or 0) - 1:
            yield "\n" * above + piece + (next(following, "") if header_line else "")
            break
        above += piece.count("\n")
    yield from following


def _has_odd_commas(text: str) -> bool:
    """A quick test, which lets most files skip the slower `commas_do_both`."""
    opening = text[:_SHORT_PIECE]
    return ", " in opening or ("," in opening and "." not in opening[-200:])


def _whole_records(pieces: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Each piece, and whether it is the last. No piece ends inside a quoted cell or a footer."""
    held = ""
    for piece in pieces:
        if not held or (len(piece) < _SHORT_PIECE and len(held) < 32 * _SHORT_PIECE):
            held += piece
            continue
        cut = len(held)
        if '"' in held and held.count('"') % 2:
            lines = held[-_SHORT_PIECE:].split("\n")
            unpaired = [i for i, line in enumerate(lines) if i and line.count('"') % 2]
            cut -= len("\n".join(lines[unpaired[-1] :])) if unpaired else 0
        yield held[:cut], False
        held = held[cut:] + piece
    yield held, True


class _Table:
    def __init__(
        self, layout: Layout, options: ReadOptions, label: str, note: Note, form: str | None
    ) -> None:
        self.layout = layout
        self._label, self._note, self._form = label, note, form
        self._by_cells = options.one_replication  # short pieces are then read without numpy
        self._joined = (  # may be files joined with `cat`, so the header may come again
            options.terminating
            or options.replication is not None
            or options.restart is not None
            or Hint.REPLICATION in map(hint_of, layout.names)
            or _opens_with_a_clock(layout)
        )
        self._chosen = chosen = WantedColumns(
            layout.names, layout.numeric, self._sample, options, label
        )
        self._clocked = [  # the columns that are read as dates or durations
            i
            for i in (chosen.time, *chosen.measures)
            if i is not None and not layout.numeric[i]
            if i == chosen.time or times.are_durations(self._sample(i))
        ]
        self._midnights = times.Midnights()
        self._unproven = {  # columns that have been empty so far
            i for i in set(chosen.measures) - chosen.wanted if not _has_number(layout.sample, i)
        }
        self._numbers = NumberReader(options, layout.delimiter, label, note)
        self._units = {  # by column, the base unit of its numbers
            i: base for i in self._numeric if (base := units.base_of(self._sample(i)[:50]))
        }
        sample = (row[i] for row in layout.sample for i in self._numeric if i not in self._units)
        if self._units:
            bare = (units.without_units(self._sample(i), u)[0] for i, u in self._units.items())
            sample = (cell for column in (sample, *bare) for cell in column)
        self._numbers.learn_decimal(sample, layout.start + 1)
        self._surroundings = None
        if layout.header and layout.width > 1 and layout.numeric[0] and form is None:
            self._surroundings = Surroundings(layout, bool(options.header_line), label)

    @property
    def ended(self) -> bool:
        return self._surroundings is not None and self._surroundings.ended

    @property
    def _numeric(self) -> list[int]:
        columns = *self._chosen.measures, self._chosen.time
        return [i for i in columns if i is not None and i not in self._clocked]

    @property
    def _worded(self) -> list[int]:
        return self._chosen.words + self._clocked

    def parse(self, text: str, first_line: int) -> Rows | None:
        if not text or text.isspace():
            return None
        columns = self._parse_quickly(text)
        if columns is None and self._surroundings is not None:
            whole, text = text, self._surroundings.without_prose(text, first_line)
            columns = self._parse_quickly(text, True) if text != whole and text.strip() else None
        if (columns := columns or self._parse_cells(text, first_line)) is None:
            return None
        for i in self._clocked:
            is_time = i == self._chosen.time
            seconds = times.column_of_seconds(columns.words[i], is_time)
            columns.numbers[i] = self._midnights.passed(seconds) if is_time else seconds
        return self._chosen.rows(columns.numbers, columns.words, self._origin(text, first_line))

    def conclude(self) -> None:
        if self._surroundings is not None and self._surroundings.skipped:
            first, last = self._surroundings.skipped
            lines = f"line {first}" if first == last else f"the words in lines {first} to {last}"
            self._note(f"{self._label}: {lines} skipped, as no part of the table.")

    def _sample(self, column: int) -> list[str]:
        return [row[column] for row in self.layout.sample]

    def _origin(self, text: str, first_line: int) -> Origin:
        names = self._chosen.names

        def record(row: int) -> cells.TextRow:
            return next(itertools.islice(self._records(text, first_line), row, None))

        def place(row: int) -> str:
            return f"{self._label}, line {first_line + record(row).line}"

        def bad_cell(name: str, row: int) -> BadCell:
            column = next(i for i in (*self._numeric, *self._clocked) if names[i] == name)
            return self._numbers.bad_cell(
                place(row), record(row).cells[column], name, row == 0, self._units.get(column)
            )

        return Origin(
            self._describe(),
            [names[i] for i in self._chosen.texts],
            place,
            bad_cell,
            remarks=[units.remark(names[i], base) for i, base in self._units.items()],
        )

    def _describe(self) -> str:
        if self._form is not None:
            return self._form
        layout, parts = self.layout, []
        if layout.width > 1:
            delimiter = _DELIMITERS.get(layout.delimiter, repr(layout.delimiter))
            parts.append(f"{delimiter} between cells (--delimiter)")
        if self._numbers.decimal == ",":
            parts.append("decimal commas (--decimal)")
        header = f"names in line {layout.header_line}" if layout.header else "no names"
        return ", ".join([*parts, f"{header} (--header-line)"])

    def _parse_quickly(self, text: str, cleared: bool = False) -> Columns | None:
        outside = self._surroundings is not None and not self._surroundings.inside
        if self._numbers.numbers_may_be_empty or self._units or (outside and not cleared):
            return None
        if self._by_cells and (len(text) < _QUICKER_BY_CELLS or "nan" in text.lower()):
            return None
        kinds = self._numeric, self._worded, self._unproven
        return parse_clean(text, self.layout, self._numbers.decimal, *kinds)

    def _records(self, text: str, first_line: int) -> Iterator[cells.TextRow]:
        lines, used = text.split("\n"), len(self.layout.names)
        for record in cells.records(lines, self.layout.delimiter):
            index, cut = record
            if cut == self.layout.header:
                if self._joined:
                    continue
                raise UsageError(
                    f"{self._label}, line {first_line + index}: the header comes again. Give each "
                    "replication as a file of its own, use --replication COLUMN, or choose one "
                    f"table with --header-line {first_line + index}."
                )
            if len(cut) != used and (len(cut) < used or "".join(cut[used:]).strip()):
                raise UsageError(
                    f"{self._label}, line {first_line + index}: the other rows have "
                    f"{counted(used, 'cell')}, but this has {len(cut)}: {lines[index][:100]!r}."
                )
            yield record

    def _parse_cells(self, text: str, first_line: int) -> Columns | None:
        rows = [record.cells for record in self._records(text, first_line)]
        if not rows:
            return None
        columns: list[Sequence[str]] = list(zip(*rows, strict=False))
        sizes: dict[int, list[float]] = {}
        for i, base in self._units.items():
            given = ["" if self._numbers.is_empty(cell) else cell for cell in columns[i]]
            columns[i], sizes[i] = units.without_units(given, base)
        for i in sorted(self._unproven):
            if filled := [cell for cell in columns[i] if not self._numbers.is_empty(cell)]:
                self._unproven.remove(i)
                if not any(map(cells.is_number, filled)):  # it turns out to hold remarks
                    self._chosen.measures.remove(i)
                    self._note(f"Not analysed, being text: {listed([self.layout.names[i]])}.")
        numeric = self._numeric
        self._numbers.learn_decimal((cell for i in numeric for cell in columns[i]), first_line)
        return Columns(
            {i: self._numbers.read(columns[i]) * sizes.get(i, 1.0) for i in numeric},
            {i: np.array(columns[i], object) for i in self._worded},
        )


def _opens_with_a_clock(layout: Layout) -> bool:
    """Whether column 1 is a clock, which shows if joined tables overlap, continue or restart."""
    if hint_of(layout.names[0]) is not Hint.TIME or len(layout.names) < 2:
        return False
    return only_rises(np.array([cells.to_number(row[0], ".") for row in layout.sample[:20]], float))


def _has_number(rows: list[list[str]], column: int) -> bool:
    return any(units.is_value(row[column]) for row in rows)
