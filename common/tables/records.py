"""Turns records, such as dicts and the objects of JSON, into columns."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import Array, RowBlock, empty_column, piece_rows
from mrip.common.tables.rows import Place, check_width

MAX_NESTING = 20
_SPARSE = 16  # keys in all, for each key of a typical record
_SPARSE_CELLS = 1 << 23  # in a piece


def as_record(item: Any) -> Mapping[Any, Any] | None:
    """One row from a dict, named tuple, dataclass or labelled Series. None for anything else."""
    if hasattr(item, "_asdict"):
        item = item._asdict()
    elif dataclasses.is_dataclass(item):
        item = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    elif hasattr(item, "to_frame") and all(isinstance(key, str) for key in item.index[:100]):
        item = item.to_dict()
    if not isinstance(item, Mapping):
        return None
    return None if item and all(map(_is_column, item.values())) else item


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


class Records:
    """A nested value is named by its path, as in `wait.mean`. Any record may add keys."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._names: dict[str, None] = {}

    def pieces(self, items: Sequence[Any], place: Place) -> Iterator[RowBlock]:
        records = []
        for row, item in enumerate(items):
            if (record := item if type(item) is dict else as_record(item)) is None:
                raise UsageError(f"{place(row)}: {str(item)[:60]!r} is not a record with names.")
            if dict in map(type, record.values()):
                record = dict(self._flattened(record, "", 0))
            if not record.keys() <= self._names.keys():
                self._names.update(dict.fromkeys(record))
                check_width(len(self._names), self._label)
            records.append(record)
        names = [*map(str, self._names)]
        each = sum(map(len, records)) / max(len(records), 1)
        sparse = len(names) > _SPARSE * each
        # A column costs far more than a cell, so sparse records go in longer pieces.
        step = max(piece_rows(len(names)), _SPARSE_CELLS // len(names) if sparse else 0)
        for first in range(0, len(records), step):
            part = records[first : first + step]
            columns = self._scattered(part) if sparse else self._gathered(part)
            yield RowBlock(names, columns, _shifted(place, first))

    def _gathered(self, records: Sequence[Mapping[Any, Any]]) -> list[Array]:
        count = len(records)
        return [np.fromiter((r.get(key) for r in records), object, count) for key in self._names]

    def _scattered(self, records: Sequence[Mapping[Any, Any]]) -> list[Array]:
        """The same, at a cost that goes by the cells that are filled."""
        cells: dict[Any, dict[int, object]] = defaultdict(dict)
        for row, record in enumerate(records):
            for key, value in record.items():
                cells[key][row] = value
        columns = dict.fromkeys(self._names, empty_column(len(records)))
        for key, own in cells.items():
            plain = all(type(one) is float and one == one for one in own.values())
            column = columns[key] = np.full(len(records), np.nan if plain else None)
            column[list(own)] = np.fromiter(own.values(), column.dtype, len(own))
        return list(columns.values())

    def _flattened(
        self, record: Mapping[Any, Any], prefix: str, depth: int
    ) -> Iterator[tuple[str, object]]:
        if depth >= MAX_NESTING:
            raise too_deep(self._label)
        for key, value in record.items():
            if isinstance(value, dict):
                yield from self._flattened(value, f"{prefix}{key}.", depth + 1)
            else:
                yield f"{prefix}{key}", value


def too_deep(label: str) -> UsageError:
    return UsageError(f"{label} has values nested more than {MAX_NESTING} deep, the limit.")


def _shifted(place: Place, first: int) -> Place:
    return lambda row: place(first + row)
