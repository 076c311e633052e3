"""Reads a table that is in memory: a list, an array, a dict of columns, a data frame."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, by_index, read_arrays, steps
from mrip.common.tables.names import unnamed
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.records import Records, as_record
from mrip.common.tables.rows import Rows, check_width
from mrip.common.tables.sparse import Array


def read_object(
    data: Any, options: ReadOptions, label: str, form: str | None = None
) -> Iterator[Rows]:
    form = form or f"a {type(data).__name__}".replace("a ndarray", "an array")
    if "index" in (*options.roles, *options.wanted) and hasattr(data, "rename_axis"):
        data = data.rename_axis("index") if list(data.index.names) == [None] else data
    return read_arrays(_pieces(data, options, label), form, options, label)


def _pieces(data: object, options: ReadOptions, label: str) -> Iterator[RowBlock]:
    if isinstance(data, list | tuple) and data and as_record(data[0]) is not None:
        yield from Records(label, options).pieces(data, by_index(label, 0))
        return
    names, columns = _columns(data, label)
    if len(lengths := {len(column) for column in columns}) > 1:
        raise UsageError(
            f"The columns of {label} have from {min(lengths):,} to {max(lengths):,} values. "
            "Fill up the shorter ones with None, or analyse each by itself."
        )
    for first, count in steps(max(lengths, default=0), len(names)):
        yield RowBlock(
            names, [each[first : first + count] for each in columns], by_index(label, first)
        )


def _columns(data: Any, label: str) -> tuple[list[str], list[Array]]:
    """Data frames are recognised by their methods, so that no library needs to be imported."""
    if hasattr(data, "to_frame") and not hasattr(data, "columns"):
        data = data.rename(data.name if data.name not in (None, "") else "value").to_frame()
    if hasattr(data, "reset_index") and any(data.index.names):
        data = data.reset_index(allow_duplicates=True)
    if hasattr(data, "items"):
        named = list(data.items())
    elif hasattr(data, "columns"):
        named = [(name, data[name]) for name in getattr(data, "column_names", data.columns)]
    else:
        array = _array(data, label)
        if array.dtype.names:
            named = [(name, array[name]) for name in array.dtype.names]
        else:
            table = array.T if array.ndim == 2 else array[np.newaxis]
            check_width(len(table), label)
            named = list(zip(unnamed(len(table)), table, strict=True))
    columns = [_array(column, f"The column {name!r} of {label}", 1) for name, column in named]
    return [".".join(map(str, n)) if isinstance(n, tuple) else str(n) for n, _ in named], columns


def _array(data: Any, label: str, max_dimensions: int = 2) -> Array:
    if isinstance(data, np.ma.MaskedArray) and not data.dtype.names:
        data = np.ma.filled(data.astype(float if data.dtype.kind in "biuf" else object), np.nan)
    elif not hasattr(data, "__array__") and isinstance(data, Iterable):
        if isinstance(data, str | bytes | Mapping | set | frozenset):
            raise UsageError(f"{label} is a {type(data).__name__}, not a sequence of values.")
        data = list(data)
        if not set(map(type, data)) <= {float}:
            data = np.fromiter(data, object, len(data))
    array = np.asarray(data)
    if not 1 <= array.ndim <= max_dimensions:
        shape = f"has the shape {array.shape}" if array.ndim else f"is one {type(data).__name__}"
        raise UsageError(
            f"{label} {shape}. A table has a row for each observation, a column for each measure."
        )
    return array
