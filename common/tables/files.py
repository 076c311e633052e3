"""Opens a file, and hands it to the dialect that recognises it, or to the reader of plain text."""

import contextlib
import io
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from mrip.common import textfile
from mrip.common.errors import UsageError
from mrip.common.extras import is_optional, missing_package
from mrip.common.tables.dialect import BinaryDialect, Dialect, RewrittenDialect, TextDialect
from mrip.common.tables.dialects import dialect_types
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note, Rows, ignore_note
from mrip.common.tables.text.table import read_table

STANDARD_INPUT = "-"


def label_of(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


def read_rows(path: str, label: str, options: ReadOptions, note: Note) -> Iterator[Rows]:
    if path == STANDARD_INPUT:
        yield from read_stream(sys.stdin.buffer, label, options, note)
        return
    with textfile.reading(label), Path(path).open("rb") as file:
        yield from read_stream(file, label, options, note)


def read_stream(raw: BinaryIO, label: str, options: ReadOptions, note: Note) -> Iterator[Rows]:
    with textfile.reading(label):
        head, stream = textfile.peek(textfile.unpacked(raw))
        if dialect := _recognise(head, options, label, note):
            yield from _read_with(dialect, stream)
        else:
            yield from _read_text(stream, options, label, note)


def has_special_dialect(data: bytes) -> bool:
    """Whether the file that begins with `data` is in a dialect that is not `general`."""
    context = ReadOptions(one_replication=True), "", ignore_note
    dialect = None
    with contextlib.suppress(UsageError), textfile.reading(""):  # reading it reports the fault
        head, stream = textfile.peek(textfile.unpacked(io.BufferedReader(io.BytesIO(data))))
        if not (dialect := _recognise(head, *context)):
            dialect = _recognise(next(iter(textfile.TextReader(stream, "")), ""), *context)
    return dialect is not None and not dialect.general


def _recognise(
    opening: bytes | str, options: ReadOptions, label: str, note: Note
) -> Dialect[Any, Any] | None:
    kind = BinaryDialect if isinstance(opening, bytes) else TextDialect
    layout_given = options.delimiter is not None or options.header_line is not None
    for dialect_type in dialect_types():
        overruled = layout_given and issubclass(dialect_type, RewrittenDialect)
        if issubclass(dialect_type, kind) and not overruled:
            dialect: Dialect[Any, Any] = dialect_type(options, label, note)
            if dialect.recognises(opening):
                return dialect
    return None


def _read_with(dialect: Dialect[Any, Any], content: BinaryIO | Iterator[str]) -> Iterator[Rows]:
    try:
        yield from dialect.read(content)
    except ModuleNotFoundError as error:
        if not is_optional(package := str(error.name).partition(".")[0]):
            raise
        raise UsageError(missing_package(f"Reading {dialect.label}", package)) from None


def _read_text(stream: BinaryIO, options: ReadOptions, label: str, note: Note) -> Iterator[Rows]:
    text = textfile.TextReader(stream, label, options.encoding)
    rest = iter(text)
    first = next(rest, "")
    pieces = itertools.chain([first], rest)
    dialect = _recognise(first, options, label, note)
    garbled = False
    for rows in (
        _read_with(dialect, pieces) if dialect else read_table(pieces, options, label, note)
    ):
        garbled |= text.guessed and not "".join(rows.numeric).isascii()
        yield rows
    if garbled:
        note(f"{label} is not UTF-8. If its names look wrong, give --encoding, such as cp1251.")
