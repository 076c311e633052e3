"""Reads columns of cells as numbers, with one decimal mark for the whole file."""

import math
import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import UNUSABLE, BadCell, Note
from mrip.common.tables.text import cells


class NumberReader:
    def __init__(self, options: ReadOptions, delimiter: str, label: str, note: Note) -> None:
        self.decimal = options.decimal  # None while the file has shown only whole numbers
        # With --missing -999, a cell that is a valid number may still mean an empty cell.
        self.numbers_may_be_empty = any(map(cells.is_number, options.missing))
        self._empty = cells.EMPTY_WORDS | {word.strip().casefold() for word in options.missing}
        if options.one_replication:  # what a program prints for the mean of no values
            self._empty |= {"nan", "-nan"}
        self._delimiter, self._label, self._note = delimiter, label, note

    def is_empty(self, cell: str) -> bool:
        return cell.strip().casefold() in self._empty

    def learn_decimal(self, numbers: Iterable[str], first_line: int) -> None:
        if self.decimal is not None:
            return
        self.decimal, ambiguous = cells.decimal_mark(numbers)
        if self.decimal is None and ambiguous is not None:
            self.decimal = "," if "," in ambiguous else "."
            if self._delimiter == ";":
                self._note(
                    f"{self._label}: {ambiguous!r} is taken to have decimals. If the mark sets off "
                    "thousands, name the other with --decimal."
                )
            elif self.decimal == ",":
                raise UsageError(
                    f"{self._label}, from line {first_line}: the comma in {ambiguous!r} could mark "
                    "decimals or thousands. Say which with --decimal comma or --decimal point."
                )
        elif self.decimal is None and self._delimiter == ",":
            self.decimal = "."
        elif self.decimal == "," and self._delimiter == cells.SPACES:
            self._note(f"{self._label}: commas are taken for decimal marks, not delimiters.")

    def read(self, column: Sequence[str]) -> Floats:
        """NaN for an empty cell."""
        comma = self.decimal == ","
        known: dict[str, float] = {}  # caches the cells that are slow to read, which often recur
        numbers = []
        for cell in column:
            number = known.get(cell)
            if number is None:
                try:
                    number = float(cells.with_points(cell) if comma else cell)
                except ValueError:
                    number = math.nan
                if not math.isfinite(number) or "_" in cell or cell in self._empty:
                    number = known[cell] = self._read_with_care(cell)
                elif self.numbers_may_be_empty and self.is_empty(cell):
                    number = math.nan
            numbers.append(number)
        return np.array(numbers)

    def _read_with_care(self, cell: str) -> float:
        if self.is_empty(cell):
            return math.nan
        number = cells.to_number(cell, self.decimal or ".")
        return number if number is not None and math.isfinite(number) else UNUSABLE

    def bad_cell(
        self, place: str, cell: str, name: str, opening: bool, unit: str | None
    ) -> BadCell:
        """`opening` is true if the cell is in the first row. `unit` is the column's, if any."""
        cell, advice = cell.strip(), ""
        is_number = cells.to_number(cell, self.decimal or ".") is not None
        if cell == cells.NO_STORED_VALUE:
            advice = f"It stands for a formula with no stored value. {cells.RECALCULATE}"
        elif unit is not None:
            advice = f"The column is in {unit}, so give the cell such a unit."
            return BadCell(place, cell, name, False, advice)
        elif not is_number and any(cells.to_number(cell, mark) is not None for mark in ".,"):
            mark = "comma" if self.decimal == "," else "point"
            advice = f"The other numbers have a decimal {mark}."
        elif not is_number and opening and cell[:1].isalpha():
            advice = (
                "If the line is the header, say so with --header-line. If not, correct it, or "
                f"skip such cells with --missing {shlex.quote(cell[:60])}."
            )
        return BadCell(place, cell, name, is_number, advice)
