"""Reads Parquet files through pyarrow, piece by piece."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, by_index, piece_rows, read_arrays
from mrip.common.tables.dialect import BinaryDialect
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.records import MAX_NESTING, too_deep
from mrip.common.tables.rows import ROW_NUMBERS, Rows, check_width
from mrip.common.tables.sparse import Array
from mrip.common.textfile import seekable

MAGIC = b"PAR1\x15"  # with the byte that opens the first page, since text may begin with PAR1
_BUFFER_BYTES = 1 << 16  # for each column; without it, a whole group of rows is read at once


class Parquet(BinaryDialect):
    def recognises(self, head: bytes) -> bool:
        return head.startswith(MAGIC)

    def read(self, stream: BinaryIO) -> Iterator[Rows]:
        import pyarrow as pa  # type: ignore[import-untyped]

        with seekable(stream, self.label) as file:
            try:
                pieces = _pieces(file, self.options, self.label)
                yield from read_arrays(pieces, "Parquet", self.options, self.label)
            except pa.ArrowException as error:
                raise UsageError(
                    f"{self.label} is cut short, or no sound Parquet file: {error}"
                ) from None


def _pieces(file: BinaryIO, options: ReadOptions, label: str) -> Iterator[RowBlock]:
    import pyarrow.parquet as pq  # type: ignore[import-untyped]

    table = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    check_width(width := table.metadata.num_columns, label)
    first, index = 0, (table.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    for batch in table.iter_batches(piece_rows(width), use_threads=False):
        columns = [
            flat
            for name, column in zip(batch.schema.names, batch.columns, strict=True)
            for flat in _flattened(name, column, label, 0)
        ]
        columns = _with_index(columns, index, first, "index" in (*options.roles, *options.wanted))
        yield RowBlock(
            [name for name, _ in columns], [a for _, a in columns], by_index(label, first)
        )
        first += len(batch)


def _with_index(
    columns: list[tuple[str, Array]], index: list[Any], first: int, asked: bool
) -> list[tuple[str, Array]]:
    """pandas stores an index as the last columns, or as a range. It goes first, as in a CSV."""
    stored, levels = dict(columns), []
    for place, level in enumerate(index):
        if isinstance(level, dict) and (level.get("name") or asked):
            steps = first + np.arange(len(columns[0][1]))
            levels.append((str(level["name"] or "index"), level["start"] + level["step"] * steps))
        elif isinstance(level, str) and level in stored:
            name = level
            if name.startswith("__index_level_"):
                counts = stored[level].dtype.kind in "iu" and place == len(index) - 1 and not asked
                name = ROW_NUMBERS if counts else f"level_{place}" if index[1:] else "index"
            levels.append((name, stored[level]))
    return levels + [column for column in columns if column[0] not in index]


def _flattened(name: str, column: Any, label: str, depth: int) -> Iterator[tuple[str, Array]]:
    import pyarrow as pa

    kind = column.type
    if depth >= MAX_NESTING:
        raise too_deep(label)
    if pa.types.is_struct(kind):
        for field, part in zip(kind, column.flatten(), strict=True):
            yield from _flattened(f"{name}.{field.name}", part, label, depth + 1)
    elif pa.types.is_nested(kind):
        yield name, np.full(len(column), "[...]")
    elif pa.types.is_dictionary(kind):
        yield from _flattened(name, column.dictionary_decode(), label, depth)
    elif pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        yield name, column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    else:
        yield name, column.to_numpy(zero_copy_only=False)
