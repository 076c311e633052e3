"""Reads numpy's .npy files piece by piece."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, by_index, read_arrays, steps
from mrip.common.tables.dialect import BinaryDialect
from mrip.common.tables.names import unnamed
from mrip.common.tables.rows import Rows, check_width
from mrip.common.tables.sparse import Array
from mrip.common.textfile import seekable

MAX_ROW_BYTES = 1 << 20


class Npy(BinaryDialect):
    def recognises(self, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY")

    def read(self, stream: BinaryIO) -> Iterator[Rows]:
        options, label = self.options, self.label
        shape, by_column, kind = _read_header(stream, label)
        width = shape[1] if len(shape) == 2 else 1
        check_width(width, label)
        names = list(kind.names or unnamed(width))
        if by_column and width > 1:
            parts = _by_columns(stream, shape[0], width, kind, label)
        else:
            parts = _by_rows(stream, shape[0], width, kind)
        pieces = (RowBlock(names, columns, by_index(label, first)) for first, columns in parts)
        return read_arrays(pieces, "a numpy array", options, label, options.one_replication)


def _read_header(stream: BinaryIO, label: str) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        version, _ = npy_format.read_magic(stream)
        read = npy_format.read_array_header_2_0 if version > 1 else npy_format.read_array_header_1_0
        shape, by_column, kind = read(stream)
        if version == 3 and kind.names:  # version 3 is version 2 with names in UTF-8
            kind.names = tuple(name.encode("latin-1").decode() for name in kind.names)
    except ValueError as error:
        raise UsageError(f"{label} is not a sound .npy file: {error}.") from None
    usable = len(shape) == 1 if kind.names else len(shape) in (1, 2) and kind.kind in "biuf"
    if not usable or kind.hasobject or min(shape) <= 0 or not 0 < kind.itemsize <= MAX_ROW_BYTES:
        raise UsageError(
            f"{label} holds {kind} in the shape {shape}. It must hold real numbers, a row for "
            "each observation and a column for each measure."
        )
    return shape, by_column, kind


def _take(stream: BinaryIO, count: int, kind: np.dtype[Any]) -> Array:
    data = stream.read(count * kind.itemsize)
    if len(data) < count * kind.itemsize:
        raise EOFError("it holds less than its header says")
    return np.frombuffer(data, kind)


def _by_rows(
    stream: BinaryIO, rows: int, width: int, kind: np.dtype[Any]
) -> Iterator[tuple[int, list[Array]]]:
    for first, count in steps(rows, max(width, kind.itemsize // 8)):
        piece = _take(stream, count * width, kind)
        if kind.names:
            yield first, [_flat(piece[name]) for name in kind.names]
        else:
            yield first, [*piece.reshape(-1, width).T]


def _flat(field: Array) -> Array:
    """A field that holds arrays or records becomes text, so that it is not analysed."""
    return field if field.ndim == 1 and field.dtype.kind != "V" else np.full(len(field), "[...]")


def _by_columns(
    stream: BinaryIO, rows: int, width: int, kind: np.dtype[Any], label: str
) -> Iterator[tuple[int, list[Array]]]:
    with seekable(stream, label) as file:
        start = file.tell()
        for first, count in steps(rows, width):
            columns = []
            for column in range(width):
                file.seek(start + (column * rows + first) * kind.itemsize)
                columns.append(_take(file, count, kind))
            yield first, columns
