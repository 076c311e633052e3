"""Turns records, such as dicts and the objects of JSON, into columns."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from operator import methodcaller
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, steps
from mrip.common.tables.names import Hint, columns_meant, distinct, folded, hint_of
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Place, check_width
from mrip.common.tables.side_by_side import may_stand_side_by_side
from mrip.common.tables.sparse import SparseColumns

MAX_NESTING = 20
# A table has room for this many full columns, and more if its records are long.
_ROOM, _ROOM_FOR_EACH_KEY = 64, 16
_FULLEST = 16  # keys that get a full column however rare they are
_COMMON = 1 / 16  # of the records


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
    """A nested value is named by its path, as in `wait.mean`. Any record may add keys.

    If there are far more keys than a record has, the rare ones become sparse columns.
    """

    def __init__(self, label: str, options: ReadOptions) -> None:
        self._label, self._options = label, options
        self._keys: dict[Any, int] = {}  # the number of each
        self._full: list[int] = []  # the keys that have a full column; the others are sparse
        self._all_in_full: bool | None = None

    def pieces(self, items: Sequence[Any], place: Place) -> Iterator[RowBlock]:
        known, records = len(self._keys), []
        for row, item in enumerate(items):
            if (record := item if type(item) is dict else as_record(item)) is None:
                raise UsageError(f"{place(row)}: {str(item)[:60]!r} is not a record with names.")
            if dict in map(type, record.values()):
                record = dict(self._flattened(record, "", 0))
            if not record.keys() <= self._keys.keys():
                for key in record:
                    self._keys.setdefault(key, len(self._keys))
                check_width(len(self._keys), self._label)
            records.append(record)
        names = [*map(str, self._keys)]
        if new := range(known, len(names)):
            self._full += sorted(self._choose_full(new, names, records))
        names = distinct(names) if len(self._full) < len(names) else names
        for first, count in steps(len(records), len(self._full)):
            yield self._block(records[first : first + count], names, _shifted(place, first))

    def _choose_full(
        self, new: range, names: list[str], records: list[Mapping[Any, Any]]
    ) -> set[int]:
        """The new keys that may have a job, such as to label rows, which takes a full column."""
        if self._all_in_full is None:
            self._all_in_full = may_stand_side_by_side(names)
        room = max(_ROOM, _ROOM_FOR_EACH_KEY * sum(map(len, records)) // len(records))
        if len(names) <= room or self._all_in_full:
            return set(new)
        counts = Counter(map(self._keys.__getitem__, chain.from_iterable(records)))
        fullest = sorted(new, key=counts.__getitem__, reverse=True)
        common = [at for at in fullest if counts[at] >= _COMMON * len(records)]
        plain = None, Hint.ATTRIBUTE, Hint.STATISTIC
        telling = [at for at in fullest if hint_of(names[at]) not in plain]
        best = [*dict.fromkeys(common + telling + fullest[: max(_FULLEST - len(self._full), 0)])]
        named = _named_in(self._options)
        asked = (at for at in new if folded(names[at]) in named)
        return {*best[: max(room - len(self._full), 0)], *asked}

    def _block(self, records: list[Mapping[Any, Any]], names: list[str], place: Place) -> RowBlock:
        count = len(records)
        rows = np.arange(count).repeat(np.fromiter(map(len, records), np.int64, count))
        keys = map(self._keys.__getitem__, chain.from_iterable(records))
        values = chain.from_iterable(map(methodcaller("values"), records))
        places = np.full(len(names), -1)  # of each key among the full columns
        places[self._full] = range(len(self._full))
        cells = SparseColumns(
            {at: names[at] for at in np.flatnonzero(places < 0).tolist()},
            count,
            rows,
            np.fromiter(keys, np.int64, len(rows)),
            np.fromiter(values, object, len(rows)),
        )
        full = cells.where(in_full := places[cells.columns] >= 0)
        columns = np.full((len(self._full), count), None)
        columns[places[full.columns], full.rows] = full.values
        sparse = cells.where(~in_full) if cells.names else None
        return RowBlock([names[at] for at in self._full], list(columns), place, sparse)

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


def _named_in(options: ReadOptions) -> set[str]:
    """The columns that options may mean."""
    named = *options.roles, *options.ignore, *options.designs, *options.argument_columns
    return {*map(folded, named), *columns_meant(options.wanted)}


def too_deep(label: str) -> UsageError:
    return UsageError(f"{label} has values nested more than {MAX_NESTING} deep, the limit.")


def _shifted(place: Place, first: int) -> Place:
    return lambda row: place(first + row)
