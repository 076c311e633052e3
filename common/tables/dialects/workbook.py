"""Reads a sheet of an xlsx workbook through openpyxl, row by row.

A sheet may have titles, units and totals, so it is turned into text and read like a text file.
Row N becomes line N.
"""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import Any, BinaryIO

from mrip.common.errors import UsageError, suggestion
from mrip.common.tables.dialect import BinaryDialect
from mrip.common.tables.names import as_spelt, listed, simplified
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Rows, check_width
from mrip.common.tables.sheet_cells import HiddenCells
from mrip.common.tables.text.table import read_table
from mrip.common.textfile import seekable

MAX_SHEET_BYTES = 1 << 30  # unpacked
MAX_OTHER_BYTES = 1 << 26  # for shared strings and styles, which are held in memory
MAX_ROWS = 1 << 20  # as in Excel
_PIECE_ROWS, _PIECE_CELLS = 10_000, 200_000
_DAMAGE = (zipfile.BadZipFile, KeyError, IndexError, SyntaxError, TypeError, ValueError)


class Workbook(BinaryDialect):
    def recognises(self, head: bytes) -> bool:
        return head.startswith(b"PK\x03\x04")

    def read(self, stream: BinaryIO) -> Iterator[Rows]:
        options = replace(self.options, delimiter="\t")
        with sheet_as_text(stream, options, self.label) as (title, text):
            form = f"the sheet {title!r} (--sheet)"
            yield from read_table(text, options, self.label, self.note, form)


@contextmanager
def sheet_as_text(
    stream: BinaryIO, options: ReadOptions, label: str, usual_title: str = ""
) -> Iterator[tuple[str, Iterator[str]]]:
    """The sheet's title, and its text in pieces, with tabs between the cells.

    `usual_title` is a pattern for the title of the sheet that is meant if none is named.
    """
    # openpyxl refuses XML entities only if defusedxml is installed.
    import defusedxml  # type: ignore[import-untyped]  # noqa: F401
    import openpyxl  # type: ignore[import-untyped]

    with seekable(stream, label) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save
        try:
            _check_archive(file, label)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                sheet = _choose_sheet(book.worksheets, options, label, usual_title)
                yield sheet.title, _as_text(sheet, options.decimal or ".", label)
        except UsageError:
            raise
        except _DAMAGE as error:
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise UsageError(f"{label} is cut short, or no sound workbook: {cause}.") from None


def _check_archive(file: BinaryIO, label: str) -> None:
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if not any(part.filename == "xl/workbook.xml" for part in parts):
        raise UsageError(f"{label} is a zip archive, but no xlsx workbook. Save its table as CSV.")
    for part in parts:
        most = MAX_SHEET_BYTES if "worksheets/" in part.filename else MAX_OTHER_BYTES
        if part.filename.endswith((".xml", ".rels")) and part.file_size > most:
            raise UsageError(
                f"{label}: {part.filename} unpacks to over {most >> 20:,} MB, the limit. "
                "Save the table as CSV."
            )


def _choose_sheet(sheets: list[Any], options: ReadOptions, label: str, usual_title: str) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    if (name := options.sheet) is not None:
        if (title := as_spelt(name, by_title)) is None:
            hint = suggestion(name, by_title)
            raise UsageError(f"{label} has no sheet {name!r}.{hint} It has {listed(by_title)}.")
        return by_title[title]
    if len(sheets) == 1:
        return sheets[0]
    merits = [_merit(sheet, options.wanted, usual_title) for sheet in sheets]
    best = max(merits)
    filled = [sheet for sheet, own in zip(sheets, merits, strict=True) if own == best and any(best)]
    if len(filled) > 1:
        raise UsageError(
            f"{label} has numbers in the sheets {listed(sheet.title for sheet in filled)}. "
            "Name one with --sheet."
        )
    return (filled or sheets)[0]


def _merit(sheet: Any, wanted: tuple[str, ...], usual_title: str) -> tuple[bool, int, bool]:
    """Whether it has the usual title, how many wanted names a row has, and if it has numbers."""
    opening, names = list(itertools.islice(_rows(sheet), 200)), set(map(simplified, wanted))
    headings = ({simplified(cell) for cell in row if isinstance(cell, str)} for row in opening)
    return (
        re.fullmatch(usual_title, sheet.title, re.IGNORECASE) is not None,
        max((len(names & each) for each in headings), default=0),
        any(isinstance(cell, int | float) for row in opening for cell in row),
    )


def _rows(sheet: Any) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # many programs write wrong ones
    return map(list, sheet.iter_rows(values_only=True))


def _trimmed(row: list[object]) -> list[object]:
    while row and row[-1] is None:
        row.pop()
    return row


def _as_text(sheet: Any, decimal: str, label: str) -> Iterator[str]:
    with sheet._get_source() as xml:
        hidden = HiddenCells(xml)
    rows, done = map(_trimmed, hidden.filled_in(_rows(sheet))), 0
    margin = width = 0
    while piece := _next_piece(rows):
        if not done:
            check_width(width := max(map(len, piece)), label)
            starts = (next(i for i, c in enumerate(row) if c is not None) for row in piece if row)
            margin = min(starts, default=0)
        if (done := done + len(piece)) > MAX_ROWS:
            raise UsageError(f"{label} has more than {MAX_ROWS:,} rows, the limit of a sheet.")
        padded = (row[margin:] + [None] * (width - len(row)) if row else [] for row in piece)
        yield "".join("\t".join(_cell(c, decimal) for c in row) + "\n" for row in padded)


def _next_piece(rows: Iterator[list[object]]) -> list[list[object]]:
    piece, cells = [], 0
    for row in itertools.islice(rows, _PIECE_ROWS):
        piece.append(row)
        if (cells := cells + len(row)) > _PIECE_CELLS:
            break
    return piece


def _cell(value: object, decimal: str) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, int | float):
        return str(value).replace(".", decimal)
    return "" if value is None else '"' + " ".join(str(value).split()).replace('"', '""') + '"'
