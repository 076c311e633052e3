"""Reads JSON Lines piece by piece, and a small JSON document that holds a table."""

import json
import re
from collections.abc import Iterator
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, read_arrays
from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.memory import read_object
from mrip.common.tables.records import Records, as_record, too_deep
from mrip.common.tables.rows import Note, Rows

MAX_DOCUMENT_CHARACTERS = 30_000_000
_JSON = re.compile(r'(\s*+(#|//|```).*+)*+\s*+(\{\s*["}]|\[\s*(\{|[-\d][-+.\deE]*\s*,))')


class Json(TextDialect):
    general = True

    def recognises(self, first: str) -> bool:
        return _JSON.match(first) is not None

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        options, label = self.options, self.label
        rest = map(_without_comments, pieces)
        first = next(rest)
        line, _, more = first.lstrip().partition("\n")
        try:
            opening = _parse(line, label)
        except ValueError:
            opening = None
        if isinstance(opening, dict) and (more.strip() or as_record(opening) is not None):
            blocks = _lines(first, rest, Records(label, options), label, self.note)
            return read_arrays(blocks, "JSON Lines", options, label)
        return read_object(_document(first, rest, label), options, label, "JSON")


def _document(text: str, rest: Iterator[str], label: str) -> object:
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
    return [document] if one_record else document


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)^(#|//|```).*", "", text)


def _lines(
    first: str, rest: Iterator[str], records: Records, label: str, note: Note
) -> Iterator[RowBlock]:
    start = 1
    text: str | None = first
    while text is not None:
        lines, text = text.split("\n"), next(rest, None)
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
    """Far quicker than line by line. Returns an empty list if any line is not valid."""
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
