"""Reads a table with a design in each row.

Encodings, cells and workbooks are read by the code for recorded output. The header and delimiter
are found here: such a table may have few rows and no numbers, and each cell keeps its type.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mrip.common import textfile
from mrip.common.errors import UsageError
from mrip.common.settings.infinity import read_infinity
from mrip.common.tables.dialects.parquet import MAGIC
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note
from mrip.common.tables.text import cells
from mrip.common.tables.text.cells import SPACES, TextRow
from mrip.common.tables.text.delimiter import CANDIDATES, declared_delimiter
from mrip.common.tables.text.layout import are_units
from mrip.controller.api.definitions import LONG_NUMBER, MAX_DIGITS, parse_value
from mrip.controller.results.swept_values import NAME
from mrip.controller.studies.sweep.space import too_many
from mrip.controller.views.extras import import_extra

MAX_CHARACTERS = 10_000_000
NO_VALUE = "is no value. Write one, or leave the cell empty for the model's default."
_EMPTY = {"", "-", "n/a"}
_LOST = {"na", "<na>", "nan", "-nan", "nat", "null"}  # but not "none", which may be a policy
_TOO_LONG = f"has a number of over {MAX_DIGITS} digits. If it is text, put it in 'quotes'."
_TOTAL = re.compile(r"((grand|sub) ?)?totals?|sum|summe|gesamt", re.IGNORECASE)
_MAX_TITLES = 30


class FaultyCell(NamedTuple):
    """Stands for a cell that gives no value. In a column of remarks, that is no error."""

    text: str
    fault: str  # the rest of a sentence about it, and the remedy
    line: int | None = None


def read_records(
    path: Path, limit: int, note: Note, options: ReadOptions, with_totals: bool = False
) -> object:
    """A dict for each row, without its empty cells; or whatever a JSON document holds.

    The `sheet` and the `wanted` columns of `options` choose among the sheets of a workbook. A last
    row such as "total" is left out, unless `with_totals`.
    """
    label = str(path)
    with textfile.reading(label), path.open("rb") as file:
        head, stream = textfile.peek(textfile.unpacked(file))
        if head.startswith(MAGIC):
            return _parquet_records(stream, label, limit)
        if head.startswith(b"PK\x03\x04"):
            text = _sheet_text(stream, label, options)
            return _table_records(text, "\t", label, limit, note, with_totals)
        text = _joined(textfile.TextReader(stream, label), label)
    text = re.sub(r"(?m)^```.*", "", text)
    if re.match(r'(\s*(#|//).*\n)*\s*(\[\s*)?\{\s*"', text):
        return _json_records(re.sub(r"(?m)^\s*(#|//).*", "", text), label)
    return _table_records(text, None, label, limit, note, with_totals)


def as_whole_numbers(column: dict[int, object]) -> dict[int, object]:
    """The values as ints, if all are whole. Programs write 3 as 3.0, but a model may need 3."""
    whole: dict[int, object] = {
        at: int(one)
        for at, one in column.items()
        if type(one) is int or (isinstance(one, float) and one.is_integer() and abs(one) < 2**53)
    }
    endless = sum(read_infinity(str(one)) is not None for one in column.values())
    return column | whole if len(whole) + endless == len(column) else column


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip(" :")))


def reworded(text: str, label: str) -> str:
    """A message about scenarios, for the table `label` that holds something else."""
    text = text.replace("table of designs", "table").replace("names of arguments", "headings")
    text = text.replace("line for each design", "line for each row")
    return text.replace(", as no design", "").replace("of the scenarios", f"of {label}")


def _joined(pieces: Iterable[str], label: str) -> str:
    text = ""
    for piece in pieces:
        if len(text := text + piece) > MAX_CHARACTERS:
            raise UsageError(f"{label} has over {MAX_CHARACTERS:,} characters, the limit.")
    return text


def _sheet_text(stream: BinaryIO, label: str, options: ReadOptions) -> str:
    for module in "defusedxml", "openpyxl":
        import_extra(module, f"Reading {label}")
    from mrip.common.tables.dialects.workbook import sheet_as_text

    try:
        with sheet_as_text(stream, options, label, "scenarios?|designs?") as (_, pieces):
            return _joined(pieces, label)
    except UsageError as error:
        remedy = "Give the one with the designs the title 'scenarios'."
        raise UsageError(str(error).replace("Name one with --sheet.", remedy)) from None


def _parquet_records(stream: BinaryIO, label: str, limit: int) -> list[dict[str, object]]:
    parquet = import_extra("pyarrow.parquet", f"Reading {label}")
    with textfile.seekable(stream, label) as file:
        try:
            table = parquet.ParquetFile(file)
            rows = table.read().to_pylist() if table.metadata.num_rows <= limit else None
        except ValueError as error:
            raise UsageError(f"{label} is cut short, or no sound Parquet file: {error}") from None
    if rows is None:
        raise too_many(limit)
    for row in rows:
        if isinstance(index := row.get("__index_level_0__"), str):  # pandas' labels of the rows
            row.setdefault(NAME, index)
    return [
        {k: v for k, v in row.items() if v is not None and not k.startswith("__index_level_")}
        for row in rows
    ]


def _json_records(text: str, label: str) -> object:
    try:
        try:
            return json.loads(text, parse_int=_whole_number)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            lines = filter(str.strip, text.split("\n"))
            return [json.loads(line, parse_int=_whole_number) for line in lines]
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{label} is not valid JSON: {error}.") from None


def _whole_number(text: str) -> object:
    return FaultyCell(text, _TOO_LONG) if LONG_NUMBER.search(text) else int(text)


def _table_records(
    text: str, delimiter: str | None, label: str, limit: int, note: Note, with_totals: bool
) -> list[dict[str, object]]:
    # A column headed "#" and a design named "#1" are not comments.
    text = re.sub(r"(?m)^#(?=[,;\t])", "", text)
    if re.match(rf"\W*{NAME}\b", text, re.IGNORECASE):
        text = re.sub(r"(?m)^#\d+(?=[,;\t])", r'"\g<0>"', text)
    lines = text.replace("\xa0", " ").split("\n")
    if declared := declared_delimiter(lines[0]):
        delimiter, lines[0] = declared, ""
    delimiter = delimiter or _find_delimiter(lines[:200])
    header, rows = _find_header(lines, delimiter)
    if header is None or not rows:
        raise UsageError(
            f"{label} holds no table of designs: a line with the names of arguments, and then a "
            "line for each design."
        )
    rows = _designs_among(rows, header, label, with_totals)
    if len(rows) > limit:
        raise too_many(limit)
    used = {header.line, *(row.line for row in rows)}
    for index, line in enumerate(lines[header.line :], header.line):
        commented = cells.is_comment(line) and delimiter in line.strip()
        if index not in used and (commented or cells.split(line, delimiter)) and '"' not in line:
            note(f"{label}: line {index + 1} skipped, as no design: {line[:60]!r}.")
    columns = _columns(header, rows, label)
    numbers = (cell for name, column in columns.items() if name != NAME for cell in column.values())
    decimal = _decimal_mark(numbers, delimiter, label, note)
    records: list[dict[str, object]] = [{} for _ in rows]
    for name, column in columns.items():
        values = {
            at: _value(cell, decimal, rows[at].line + 1, is_name=name == NAME)
            for at, cell in column.items()
        }
        for at, value in as_whole_numbers(values).items():
            records[at][name] = value
    return records


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that makes most rows as wide as the header. A tab for a single column."""

    def fitting_rows(delimiter: str) -> int:
        header, rows = _find_header(lines, delimiter)
        if header is None or len(header.cells) < 2:
            return 0
        fitting = sum(len(row.cells) == len(header.cells) for row in rows)
        if delimiter == SPACES:  # with no numbers, the spaces only separate words
            return fitting * any(cells.is_number(cell) for row in rows for cell in row.cells)
        return fitting + 1

    best = max(CANDIDATES, key=fitting_rows)
    if fitting_rows(best):
        return best
    return SPACES if fitting_rows(SPACES) else "\t"


def _find_header(lines: list[str], delimiter: str) -> tuple[TextRow | None, list[TextRow]]:
    """The header, which is the fullest row of words at the top, and the rows below it."""
    rows = list(cells.records(lines, delimiter))
    worded: list[TextRow] = []
    for row in rows[:_MAX_TITLES]:
        if any(map(cells.is_number, row.cells)):
            if worded and _filled(row) <= max(map(_filled, worded)) > 1:
                break
        elif delimiter != SPACES or len(row.cells) == len(rows[-1].cells):
            worded.append(row)
    if rows and rows[0].line and not worded:  # as numpy.savetxt writes it
        names = cells.split(cells.uncommented(lines[rows[0].line - 1]), delimiter)
        worded = [TextRow(rows[0].line - 1, names)] * bool(names)
    if not worded:
        return None, []
    fullest = max(map(_filled, worded))
    # A table's first name may be blank, above the rows' labels.
    header = next(
        row
        for row in worded
        if _filled(row) + (len(row.cells) > 1 and not row.cells[0].strip()) >= fullest
    )
    return header, [row for row in rows if row.line > header.line]


def _filled(row: TextRow) -> int:
    return sum(bool(cell.strip()) for cell in row.cells)


def _designs_among(
    rows: list[TextRow], header: TextRow, label: str, with_totals: bool
) -> list[TextRow]:
    """The rows, without a row of units, totals and closing words."""
    width = len(header.cells)
    named = max(place + 1 for place, cell in enumerate(header.cells) if cell.strip())
    if len(rows) > 1 and not any(map(cells.is_number, rows[0].cells)):
        pairs = zip(rows[0].cells, rows[1].cells, strict=False)
        above_numbers = [cell for cell, below in pairs if cells.is_number(below)]
        blank = not "".join(rows[0].cells).strip(" -")
        if blank or ("".join(above_numbers).strip(" -") and are_units(above_numbers)):
            rows = rows[1:]
    while len(rows) > 1 and (
        (is_total(rows[-1].cells[0]) and not with_totals)
        or (len(rows[-1].cells) == 1 < width and not cells.is_number(rows[-1].cells[0]))
    ):
        rows = rows[:-1]
    for row in rows:
        if len(row.cells) < named or "".join(row.cells[width:]).strip():
            raise UsageError(
                f"{label}, line {row.line + 1}: the header has {width} cells, but this row has "
                f"{len(row.cells)}. Is there a delimiter inside a name or a number?"
            )
    return rows


def _columns(header: TextRow, rows: list[TextRow], label: str) -> dict[str, dict[int, str]]:
    """The cells that are not empty, by their heading and their row."""
    names = [" ".join(cell.split()) for cell in header.cells]
    names = [NAME if name.casefold() == NAME else name for name in names]
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise UsageError(f"{label} has {count} columns named {name!r}.")
    columns = {}
    for place, name in enumerate(names):
        texts = ("".join(row.cells[place : place + 1]).strip() for row in rows)
        empty = {""} if name == NAME else _EMPTY
        column = {at: text for at, text in enumerate(texts) if text.casefold() not in empty}
        if name:
            columns[name] = column
        elif place and column:
            raise UsageError(f"{label}: column {place + 1} has values, but no name.")
        elif NAME not in names and not all(map(str.isdecimal, column.values())):
            columns[NAME] = column  # a first column of whole numbers would only count the rows
    return columns


def _decimal_mark(numbers: Iterable[str], delimiter: str, label: str, note: Note) -> str:
    mark, doubtful = cells.decimal_mark(cell.removesuffix("%") for cell in numbers)
    if mark is not None or doubtful is None:
        return mark or "."
    if delimiter == ";":
        note(f"{label}: {doubtful!r} is taken to have decimals, not thousands.")
    elif "," in doubtful:
        raise UsageError(
            f"{label}: the comma in {doubtful!r} could mark decimals or thousands. Write decimals "
            "with a point, and thousands with no mark."
        )
    return "," if "," in doubtful else "."


def _value(cell: str, decimal: str, line: int, is_name: bool) -> object:
    """Read a cell like a value of -D, but also accept numbers as spreadsheets show them."""
    if cell == cells.NO_STORED_VALUE:
        return FaultyCell("=...", f"is a formula with no stored value. {cells.RECALCULATE}", line)
    if is_name:
        return cell
    if cell.casefold() in _LOST:
        return FaultyCell(cell, f"{NO_VALUE} If it is text, write '{cell}' with the quotes.", line)
    if cell.casefold() in ("true", "false"):
        return cell.casefold() == "true"
    if cell.startswith("#") and cells.is_number(cell):
        return FaultyCell(cell, "is a spreadsheet's error, not a value. Correct it.", line)
    digits = cells.tidy(cell).removesuffix("%")
    number = cells.to_number(digits, decimal) if re.search(r"\d", cell) else None
    if LONG_NUMBER.search(cell) or (number is not None and math.isinf(number) and len(cell) > 9):
        return FaultyCell(cell, _TOO_LONG, line)
    if number is None:
        return parse_value(re.sub(r"^([-+]?)∞$", r"\1inf", cell))
    if digits != cells.tidy(cell):
        return float(f"{number / 100:.14g}")
    if decimal in digits or re.search("[a-zA-Z]", digits):
        return number
    return int(re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[^-\d]", "", digits)))
