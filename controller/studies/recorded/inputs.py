"""What `analyse` is given, as a list of tables."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.tables.files import label_of, read_rows
from mrip.common.tables.memory import read_object
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.records import as_record
from mrip.common.tables.rows import Note, Rows


@immutable
class Recording:
    label: str
    table: object  # a path as text, or the data themselves

    @property
    def is_file(self) -> bool:
        return isinstance(self.table, str)

    @property
    def can_be_read_again(self) -> bool:
        """False for a pipe."""
        return not isinstance(self.table, str) or (self.table != "-" and Path(self.table).is_file())

    def rows(self, options: ReadOptions, note: Note) -> Iterator[Rows]:
        if isinstance(self.table, str):
            return read_rows(self.table, self.label, options, note)
        return read_object(self.table, options, self.label)


def recordings_in(data: object) -> list[Recording]:
    if isinstance(data, Iterator):
        data = list(data)
    if not isinstance(data, list | tuple) or not data or not _is_table(data[0]):
        return [_recording(data, "the table")]
    _check_not_rows(data)
    recordings = [_recording(table, f"table {n}") for n, table in enumerate(data, 1)]
    seen = set()
    for one in recordings:
        identity = Path(one.table).resolve() if isinstance(one.table, str) else id(one.table)
        if identity in seen:
            raise UsageError(f"{one.label} is given twice, and would count twice.")
        seen.add(identity)
    return recordings


def _recording(table: object, label: str) -> Recording:
    if isinstance(table, str | os.PathLike):
        return Recording(label_of(path := os.fsdecode(table)), path)
    return Recording(label, table)


def _is_table(item: object) -> bool:
    if isinstance(item, str | os.PathLike):
        return True
    sized = isinstance(item, list | tuple | range | Mapping) or getattr(item, "shape", ()) != ()
    return sized and as_record(item) is None


def _check_not_rows(data: list[object] | tuple[object, ...]) -> None:
    """Many short lists of one length may as well be the rows of one table."""
    if all(isinstance(item, list | tuple) or getattr(item, "ndim", 0) == 1 for item in data):
        lengths = {len(item) for item in data}  # type: ignore[arg-type]
        if len(lengths) == 1 and 1 < (length := lengths.pop()) < min(len(data), 20):
            raise UsageError(
                f"The {len(data):,} sequences of {length} values could be rows or replications. If "
                "each is a row, with a value for each measure, pass numpy.array(data). If each is "
                "a replication, pass [{'value': each} for each in data]."
            )
