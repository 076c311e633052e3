"""Reads JSON Lines piece by piece, and a small JSON document that holds a table."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, read_arrays
from mrip.common.tables.memory import read_object
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.records import Records, as_record, too_deep
from mrip.common.tables.rows import Note, Rows

MAX_DOCUMENT_CHARACTERS = 30_000_000


def read_json(
    first: str, rest: Iterable[str], options: ReadOptions, label: str, note: Note
) -> Iterator[Rows]:
    """`first` is the opening piece of the text."""
    first, rest = _without_comments(first), map(_without_comments, rest)
    line, _, more = first.lstrip().partition("\n")
    try:
        opening = _parse(line, label)
    except ValueError:
        opening = None
    if isinstance(opening, dict) and (more.strip() or as_record(opening) is not None):
        pieces = _lines(first, rest, label, note)
        return read_arrays(pieces, "JSON Lines", options, label)
    text = first
    for piece in rest:
        if len(text := text + piece) > MAX_DOCUMENT_CHARACTERS:
            raise UsageError(
                f"{label} is one JSON document of over {MAX_DOCUMENT_CHARACTERS:,} characters, the "
                "limit. JSON Lines, with one record in each line, may have any length."
            )
    try:
        document = _parse(text, label)
    except json.JSONDecodeError as error:
        raise UsageError(f"{label}, line {error.lineno}: not valid JSON. {error.msg}.") from None
    one_record = isinstance(document, dict) and as_record(document) is not None
    return read_object([document] if one_record else document, options, label, "JSON")


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)^(#|//|```).*", "", text)


def _lines(first: str, rest: Iterable[str], label: str, note: Note) -> Iterator[RowBlock]:
    records, start, following = Records(label), 1, iter(rest)
    text: str | None = first
    while text is not None:
        lines, text = text.split("\n"), next(following, None)
        numbers = [start + index for index, line in enumerate(lines) if line.strip()]
        items = _parse_together([line for line in lines if line.strip()], label)
        for number in numbers[len(items) :]:
            line = lines[number - start]
            try:
                items.append(_parse(line, label))
            except json.JSONDecodeError as error:
                if text is not None or number != numbers[-1] or not re.match(r"\s*\{", line):
                    raise UsageError(
                        f"{label}, line {number}: {line[:60]!r} is not valid JSON. {error.msg}."
                    ) from None
                note(f"{label}: line {number} skipped, as a last row that is cut short.")
        yield from records.pieces(items, lambda row, at=numbers: f"{label}, line {at[row]}")  # type: ignore[misc]
        start += len(lines) - 1


def _parse_together(lines: list[str], label: str) -> list[Any]:
    """Far quicker than line by line. Empty if any line is at fault."""
    try:
        items: list[Any] = _parse(f"[{','.join(lines)}]", label)
    except json.JSONDecodeError:
        return []
    return items if len(items) == len(lines) else []


def _parse(text: str, label: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except RecursionError:
        raise too_deep(label) from None
