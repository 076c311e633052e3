"""The cells that openpyxl gives as empty, though they are not: merged ones, and some formulas."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from mrip.common.tables.text.cells import NO_STORED_VALUE

Row = list[object]
_CHUNK_BYTES, _OVERLAP_BYTES = 1 << 20, 1 << 14
_MAX_FOUND = 200_000
_CELL = rb"([A-Z]{1,3})(\d{1,7})"
_MERGED = re.compile(rb'mergeCell ref="%s:%s"' % (_CELL, _CELL))
# With t="str", the formula was calculated and gave an empty text.
_UNCALCULATED = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?\br="%s"[^<>]*>\s*<f(?:[^<>]*/>|[^<>]*>[^<]*</f>)\s*'
    rb"(?:<v ?/>|<v></v>)?\s*</c>" % _CELL
)


class HiddenCells:
    """Searches a sheet's XML, since openpyxl tells of neither kind when it reads row by row."""

    def __init__(self, xml: BinaryIO) -> None:
        self._formulas: dict[int, set[int]] = defaultdict(set)  # by row, the columns
        self._merged: dict[int, set[tuple[int, range]]] = defaultdict(set)  # last row, columns
        data = b""
        while more := xml.read(_CHUNK_BYTES):
            data = data[-_OVERLAP_BYTES:] + more
            if b"<f" in data and len(self._formulas) < _MAX_FOUND:
                for column, row in _UNCALCULATED.findall(data):
                    self._formulas[int(row)].add(_index(column))
            for left, top, right, bottom in _MERGED.findall(data):
                self._merged[int(top)].add((int(bottom), range(_index(left), _index(right) + 1)))

    def filled_in(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The sheet's rows from the first on, with a merged cell's value in all of its parts."""
        spans: list[tuple[int, range, object]] = []
        in_data = False
        for number, row in enumerate(rows, 1):
            for column in self._formulas.get(number, ()):
                _put(row, range(column, column + 1), NO_STORED_VALUE)
            in_data = in_data or any(isinstance(cell, int | float) for cell in row)
            for bottom, columns in self._merged.get(number, ()):
                value = row[columns[0]] if columns[0] < len(row) else None
                alone = isinstance(value, str) and len(row) - row.count(None) == 1
                # A title, a heading of several columns or a footnote stays in one column.
                spans.append((bottom, columns if in_data and not alone else columns[:1], value))
            spans = [span for span in spans if span[0] >= number]
            for _, columns, value in spans:
                _put(row, columns, value)
            yield row


def _put(row: Row, columns: range, value: object) -> None:
    row += [None] * (columns.stop - len(row))
    row[columns.start : columns.stop] = [value] * len(columns)


def _index(letters: bytes) -> int:
    """0 for column A, and 26 for AA."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
