"""Reads columns that already have types: those of arrays, data frames, Parquet and JSON."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import UNUSABLE, BadCell, Origin, Place, Rows, Texts, WantedColumns
from mrip.common.tables.sparse import Array, SparseColumns
from mrip.common.tables.text import cells, times, units

PIECE_CELLS = 1 << 18
_SAMPLE_ROWS = 2000
_NOTHING = frozenset({"nan", "nat", "<na>", "--"})  # how numpy and pandas print a missing value


class RowBlock(NamedTuple):
    """Consecutive rows, stored by column. A later block may add columns at the end."""

    names: list[str]
    columns: list[Array]
    place: Place
    sparse: SparseColumns | None = None  # further columns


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
        self._sparse_kinds: dict[str, bool] = {}  # whether each that has a value holds numbers
        self._units: dict[str, str] = {}  # by column, the base unit of its numbers

    def read(self, piece: RowBlock) -> Rows:
        _, columns, place, given = piece
        chosen = self._select(piece)
        names = chosen.names

        def bad_cell(name: str, row: int) -> BadCell:
            column = (
                given.in_full(name, None)
                if given and name not in names
                else columns[names.index(name)]
            )
            cell = _text(column[row]).strip() or "nan"
            return BadCell(place(row), cell, name, cells.is_number(cell))

        numbers = {i: self._measure(columns[i], names[i]) for i in chosen.measures}
        if chosen.time is not None:
            numbers[chosen.time] = self._numbers(columns[chosen.time], True)
        sparse = given and self._sparse_numbers(given)
        texts = [names[i] for i in chosen.texts]
        texts += [name for name, numeric in self._sparse_kinds.items() if not numeric]
        remarks = [units.remark(name, base) for name, base in self._units.items()]
        origin = Origin(self._form, texts, place, bad_cell, remarks=remarks)
        rows = chosen.rows(numbers, {i: _texts(columns[i]) for i in chosen.words}, origin)
        if not given:
            return rows
        origin = rows.origin._replace(names=[*names, *given.names.values()])
        return replace(rows, origin=origin, sparse=sparse)

    def _sparse_numbers(self, given: SparseColumns) -> SparseColumns:
        """Without the columns of text, and without the empty cells."""
        kinds, values = self._sparse_kinds, np.full(len(given.values), np.nan)
        plain = [
            at for at, name in given.names.items() if kinds.get(name) and name not in self._units
        ]
        quick = np.isin(given.columns, plain) & np.array(
            [type(c) is float for c in given.values], bool
        )
        values[quick] = self._numbers(given.values[quick], False)
        others = np.flatnonzero(~quick)
        for name, among in given.where(~quick).by_column():
            column = given.values[own := others[among]]
            if name not in kinds and (numeric := _holds_numbers(column)) is not None:
                kinds[name] = numeric
                if numeric:
                    self._find_unit(name, column)
            if kinds.get(name):
                values[own] = self._measure(column, name)
        names = {at: name for at, name in given.names.items() if kinds.get(name, True)}
        return given._replace(names=names, values=values).where(~np.isnan(values))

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
            for i in self._selection.measures:
                self._find_unit(self._selection.names[i], piece.columns[i])
        self._numeric = kinds
        return self._selection

    def _find_unit(self, name: str, column: Array) -> None:
        if name not in self._units and column.dtype.kind != "f":
            opening = (cell for cell in column[:100] if isinstance(cell, str))
            if base := units.base_of(opening):
                self._units[name] = base

    def _measure(self, column: Array, name: str) -> Floats:
        if (base := self._units.get(name)) is None:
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
