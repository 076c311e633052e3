"""Reads columns that already have types: those of arrays, data frames, Parquet and JSON."""

import math
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import UNUSABLE, BadCell, Origin, Place, Rows, Texts, WantedColumns
from mrip.common.tables.text import cells, times, units

PIECE_CELLS = 1 << 18
Array = np.ndarray[Any, Any]
_SAMPLE_ROWS = 2000
_NOTHING = frozenset({"nan", "nat", "<na>", "--"})  # how numpy and pandas print a missing value


class RowBlock(NamedTuple):
    """Consecutive rows, stored by column. A later block may add columns at the end."""

    names: list[str]
    columns: list[Array]
    place: Place


def read_arrays(
    pieces: Iterable[RowBlock],
    form: str,
    options: ReadOptions,
    label: str,
    nan_is_empty: bool = True,
) -> Iterator[Rows]:
    reader = _Reader(form, options, label, nan_is_empty)
    return (reader.read(piece) for piece in pieces if piece.columns and len(piece.columns[0]))


def piece_rows(width: int) -> int:
    return max(PIECE_CELLS // max(width, 2), 100)


def steps(rows: int, width: int) -> Iterator[tuple[int, int]]:
    """The first row and the length of each piece."""
    step = piece_rows(width)
    return ((first, min(step, rows - first)) for first in range(0, rows, step))


def empty_column(rows: int) -> Array:
    """It takes no memory, and readers pass over it quickly."""
    return np.broadcast_to(np.array(None), rows)


def _is_empty(column: Array) -> bool:
    return column.strides == (0,) and column[0] is None


def by_index(label: str, first: int) -> Place:
    return lambda row: f"{label}, index {first + row}"


class _Reader:
    def __init__(self, form: str, options: ReadOptions, label: str, nan_is_empty: bool) -> None:
        self._form, self._options, self._label = form, options, label
        self._empty_words = {word.strip().casefold() for word in options.missing}
        marks = (cells.to_number(word, ".") for word in options.missing)
        self._empty_numbers = [number for number in marks if number is not None]
        self._nan_is_empty = nan_is_empty or "nan" in self._empty_words
        self._numeric: list[bool | None] = []  # for each column; None while it has no value
        self._selection: WantedColumns | None = None
        self._units: dict[int, str] = {}  # by column, the base unit of its numbers

    def read(self, piece: RowBlock) -> Rows:
        _, columns, place = piece
        chosen = self._select(piece)
        names = chosen.names

        def bad_cell(name: str, row: int) -> BadCell:
            cell = _text(columns[names.index(name)][row]).strip() or "nan"
            return BadCell(place(row), cell, name, cells.is_number(cell))

        nothing = np.broadcast_to(np.nan, len(columns[0]))
        numbers = {
            i: nothing if _is_empty(columns[i]) else self._measure(columns[i], self._units.get(i))
            for i in chosen.measures
        }
        if chosen.time is not None:
            numbers[chosen.time] = self._numbers(columns[chosen.time], True)
        origin = Origin(
            self._form,
            [names[i] for i in chosen.texts],
            place,
            bad_cell,
            remarks=[units.remark(names[i], base) for i, base in self._units.items()],
        )
        return chosen.rows(numbers, {i: _texts(columns[i]) for i in chosen.words}, origin)

    def _select(self, piece: RowBlock) -> WantedColumns:
        known = self._numeric + [None] * (len(piece.names) - len(self._numeric))
        kinds = [
            _holds_numbers(column) if kind is None else kind
            for kind, column in zip(known, piece.columns, strict=True)
        ]
        if self._selection is None or kinds != self._numeric:

            def sample(position: int) -> list[str]:
                return list(_texts(piece.columns[position][:_SAMPLE_ROWS]))

            numeric = [kind is not False for kind in kinds]
            self._selection = WantedColumns(
                piece.names, numeric, sample, self._options, self._label
            )
            for i in (i for i in self._selection.measures if piece.columns[i].dtype.kind != "f"):
                opening = (cell for cell in piece.columns[i][:100] if isinstance(cell, str))
                if base := self._units.get(i) or units.base_of(opening):
                    self._units[i] = base
        self._numeric = kinds
        return self._selection

    def _measure(self, column: Array, base: str | None) -> Floats:
        if base is None:
            return self._numbers(column, False)
        given = ["" if c.strip().casefold() in self._empty_words else c for c in _texts(column)]
        texts, sizes = units.without_units(given, base)
        return self._numbers(np.array(texts, object), False) * sizes

    def _numbers(self, column: Array, is_time: bool) -> Floats:
        kind = column.dtype.kind
        if kind == "M" and is_time:
            column, kind = column - np.datetime64(0, "s"), "m"
        if kind == "m":
            return np.asarray(column / np.timedelta64(1, "s"), np.float64)
        if kind in "biuf" or (kind == "O" and set(map(type, column)) <= {float, bool, type(None)}):
            values = column.astype(np.float64)
        else:
            cells = column.tolist() if kind == "O" else column.astype(str).tolist()
            values = np.array([self._number(cell, is_time) for cell in cells], np.float64)
        empty = np.isin(values, self._empty_numbers) if self._empty_numbers else False
        unusable = np.isinf(values) if self._nan_is_empty or kind != "f" else ~np.isfinite(values)
        values[unusable] = UNUSABLE
        if self._empty_numbers:
            values[empty] = np.nan
        return values

    def _number(self, cell: object, is_time: bool) -> float:
        if isinstance(cell, int | float):
            return cell if abs(cell) < 1e308 or cell != cell else UNUSABLE
        if isinstance(cell, timedelta):
            return cell.total_seconds()
        text = _text(cell)
        if cells.is_empty(text) or text.strip().casefold() in self._empty_words:
            return math.nan
        number = cells.to_number(text, self._options.decimal or ".")
        return times.seconds_of(text, is_time) if number is None else number


def _holds_numbers(column: Array) -> bool | None:
    if _is_empty(column):
        return None
    if column.dtype.kind not in "OUST":
        return column.dtype.kind in "biufm"
    filled = (cell for cell in column if cell is not None and not cells.is_empty(_text(cell)))
    sample = [cell for cell, _ in zip(filled, range(100), strict=False)]
    texts = ["0" if isinstance(cell, timedelta) else _text(cell) for cell in sample]
    return units.holds_numbers(texts) if sample else None


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, int) and cell.bit_length() > 1024:  # Python may refuse to print it
        return "inf"
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return "" if cell is None or text.casefold() in _NOTHING else text


def _texts(column: Array) -> Texts:
    if column.dtype.kind == "O":
        return np.array([_text(cell) for cell in column.tolist()], object)
    distinct, codes = np.unique(column, return_inverse=True)
    return np.array([_text(cell) for cell in distinct], object)[codes]
