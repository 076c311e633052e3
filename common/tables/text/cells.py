"""From lines to cells, and from cells to numbers."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

SPACES = " "  # as a delimiter: any run of spaces and tabs
EMPTY_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "null", "none", "missing", "-", "."})
NO_STORED_VALUE = "#FORMULA!"  # stands for a workbook's formula that was never calculated
RECALCULATE = "Open the workbook in a spreadsheet program and save it, which stores the values."

_TRUTH = {"true": 1.0, "false": 0.0}
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
# As on a clock, with the days that Python ("1 day, "), pandas ("0 days ") or Slurm ("1-") add.
_DURATION = re.compile(r"(?:(\d+)(?: days?,? |-))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_TIMEDELTA = re.compile(r"\d+ days ")  # surely a duration, whereas 12:30 may be a time of day
_SPREADSHEET_ERROR = r"#(?:N/A|NV|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"[ \t]*(?!{_SPREADSHEET_ERROR})(?:#|%|//)+")
_RULE = re.compile(r"(?=[+|: \t]*[-=_]{3})[-=+|:_ \t]*|```\w*\s*")
_SPACED_CELL = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)"
        rf"(\{mark}\d*)?([eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class TextRow(NamedTuple):
    line: int  # the index of the row's first line
    cells: list[str]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def has_comment(text: str) -> bool:
    """A quick test. It is also true if a line begins with a spreadsheet's error, such as #N/A."""
    return any(mark in text for mark in "#%/") and bool(re.search(r"\n[ \t]*(#|%|//)", "\n" + text))


def uncommented(line: str) -> str:
    return _COMMENT.sub("", line, count=1).strip()


def split(line: str, delimiter: str) -> list[str]:
    return next((record.cells for record in records([line], delimiter)), [])


def records(lines: list[str], delimiter: str) -> Iterator[TextRow]:
    """The rows, without blank lines, comments and ruled lines. A quoted cell may span lines."""
    resume = 0
    for index, line in enumerate(lines):
        if index < resume or _COMMENT.match(line) or _RULE.fullmatch(line):
            continue
        if delimiter == SPACES:
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        elif '"' in line:
            cells, resume = _quoted(lines, index, delimiter)
        else:
            cells = line.split(delimiter)
        if "".join(cells).strip():
            yield TextRow(index, cells)


def _quoted(lines: list[str], index: int, delimiter: str) -> tuple[list[str], int]:
    following = (lines[i].rstrip(" ") + "\n" for i in range(index, min(index + 100, len(lines))))
    reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), index + reader.line_num
    except csv.Error:  # a stray quote; if it hid a delimiter, the count of cells will tell
        return [cell.strip(' "') for cell in lines[index].split(delimiter)], index + 1


def tidy(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[−–]", "-", cell)
        # Not all of NFKC, which would make 10² into 102.
        cell = re.sub(r"[\uff01-\uff5e]|\s", lambda m: unicodedata.normalize("NFKC", m[0]), cell)
    return cell.strip()


def with_points(text: str) -> str:
    """Turn decimal commas into points. A point may mark thousands, so it is made unreadable."""
    return text.replace(".", "?").replace(",", ".")


def is_empty(cell: str) -> bool:
    return cell.strip().casefold() in EMPTY_WORDS


def to_number(cell: str, decimal: str) -> float | None:
    cell = tidy(cell)
    if _NUMBERS[decimal].fullmatch(cell):
        digits = re.sub(rf"[^-+\deEdD{decimal}]", "", cell)
        return float(digits.replace(",", ".").lower().replace("d", "e"))
    if _TIMEDELTA.match(cell):
        return duration(cell)
    return float(cell) if _NOT_FINITE.fullmatch(cell) else _TRUTH.get(cell.lower())


def duration(cell: str) -> float | None:
    """The seconds in a duration such as 01:30:00, or None."""
    if not (match := _DURATION.fullmatch(cell)):
        return None
    days, hours, minutes, seconds = match.groups("0")
    minutes_in_all = (float(days) * 24 + float(hours)) * 60 + float(minutes)
    return minutes_in_all * 60 + float(seconds.replace(",", "."))


def is_number(cell: str) -> bool:
    """Either decimal mark is accepted, and so is a spreadsheet's error, such as #DIV/0!."""
    cell = tidy(cell)
    return bool(
        _NUMBERS["."].fullmatch(cell)
        or _NUMBERS[","].fullmatch(cell)
        or _NOT_FINITE.fullmatch(cell)
        or cell.lower() in _TRUTH
        or (_TIMEDELTA.match(cell) and _DURATION.fullmatch(cell))
        or re.fullmatch(_SPREADSHEET_ERROR, cell)
    )


def decimal_mark(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The mark that most cells use, and a cell such as 1,234 that could be read either way."""
    votes = {".": 0, ",": 0}
    ambiguous = None
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in votes if _NUMBERS[mark].fullmatch(tidy(cell))]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting:
                ambiguous = ambiguous or tidy(cell)
    return (max(votes, key=votes.__getitem__) if any(votes.values()) else None), ambiguous
