"""The spreadsheet form of NetLogo's BehaviorSpace, in which the runs stand side by side."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, read_arrays
from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.rows import Rows
from mrip.common.tables.text import cells

_RUNS = re.compile(r'^[" ]*\[run number\][" ]*([,;\t])[" ]*\d', re.MULTILINE)
_DATA = "[all run data]", "[final value]", "[initial & final values]"
_REMEDY = "Have BehaviorSpace write its Table output."


class NetlogoSpreadsheet(TextDialect):
    """It is turned into the table form: the run's number, its arguments, the step and results."""

    def recognises(self, first: str) -> bool:
        runs = _RUNS.search(first[:4096])
        self._delimiter = runs[1] if runs else ","
        return runs is not None

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        form = "the spreadsheet form of NetLogo"
        return read_arrays(self._blocks(pieces), form, self.options, self.label)

    def _blocks(self, pieces: Iterator[str]) -> Iterator[RowBlock]:
        above: dict[str, list[str]] = {}  # the run's number and its arguments, by name
        header: list[str] = []
        first = 1
        for piece in pieces:
            rows = []
            for index, cut in cells.records(piece.split("\n"), self._delimiter):
                title, *row = map(str.strip, cut)
                if header:
                    rows.append((first + index, row))
                elif title in _DATA:
                    header = row
                elif title == "[run number]" or (above and not title.startswith("[")):
                    above[title] = row
            if rows:
                yield self._block(above, header, rows)
            first += piece.count("\n")
        if not header:
            raise UsageError(f"{self.label} has no results below its runs' arguments. {_REMEDY}")

    def _block(
        self, above: dict[str, list[str]], header: list[str], rows: list[tuple[int, list[str]]]
    ) -> RowBlock:
        numbers = list(itertools.takewhile(bool, above["[run number]"]))
        width = numbers.count(numbers[0])
        names, header = header[:width], header[: len(numbers)]
        if header != names * (len(numbers) // width) or len(header) != len(numbers):
            raise UsageError(f"{self.label} has other columns for some of its runs. {_REMEDY}")
        stepped = "[step]" in names  # older versions do not count the steps
        table, lines = [], []
        for start in range(0, len(numbers), width):
            own = ["".join(values[start : start + 1]) for values in above.values()]
            for line, row in rows:
                if any(results := row[start : start + width]):  # a run may end before the others
                    gaps = [""] * (width - len(results))
                    table.append(own + [str(line)] * (not stepped) + results + gaps)
                    lines.append(line)
        names = [*above, *["[step]"] * (not stepped), *names]
        columns = [*np.array(table, object).T]
        return RowBlock(names, columns, lambda row: f"{self.label}, line {lines[row]}")
