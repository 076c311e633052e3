"""Which character separates a table's cells."""

import re

from mrip.common.errors import UsageError
from mrip.common.tables.text.cells import SPACES, is_comment, is_number, split, uncommented
from mrip.common.tables.text.units import is_value

CANDIDATES = "\t;|,"  # in a tie the earlier wins, since commas also occur inside numbers
_CHARACTERS_WEIGHED = 20_000
_DECIMALS_AND_SPACES = re.compile(r"[^,]*+(,\d[^,]*+)?(, [^,]*+(,\d[^,]*+)?)+")


def find_delimiter(lines: list[str], decimal: str | None, label: str) -> str:
    """The delimiter that gives most numeric cells. It must work in half the lines with numbers."""
    if declared := declared_delimiter(lines[0]):
        return declared
    heading, rows = _numeric_lines(lines)
    scores: dict[str, int] = {}
    for delimiter in CANDIDATES:
        unexplained = [
            row for row in rows if not any(_in_numbers(delimiter, row, d) for d in scores)
        ]
        counts = [_count_numbers(row, delimiter) for row in unexplained if delimiter in row]
        if 2 * sum(map(bool, counts)) >= max(len(rows), 1):
            scores[delimiter] = sum(counts)
    best = max(scores, key=scores.__getitem__, default=SPACES)
    if best == "\t" and _tabs_only_align(heading, rows):
        return SPACES
    spaced = best == SPACES and all(re.search(r"\d [^\d ]", row) and is_value(row) for row in rows)
    if spaced and rows and (" days " in rows[0] or len(split(heading, SPACES)) != 2):
        return "\t"  # one column of durations, or of numbers with units
    if best != ",":
        return best
    if (inside := _commas_lie_in_numbers(heading, rows, decimal)) is None:
        raise UsageError(
            f"{label}, line {lines.index(rows[0]) + 1}: {rows[0].strip()!r} could be one number "
            "or separate columns. Say which with --decimal comma or --delimiter comma."
        )
    return SPACES if inside else ","


def declared_delimiter(line: str) -> str | None:
    """The delimiter in a first line such as `sep=;`, which is Excel's convention."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', line)
    return declared[1] if declared else None


def commas_do_both(lines: list[str], decimal: str | None, label: str) -> bool:
    """Whether a comma and a space end a cell, while a bare comma is a decimal mark: `5,2, 0,51`."""
    lines = [line.rstrip(", ") for line in lines]
    heading, rows = _numeric_lines(lines)
    if not rows or _widths(rows[:-1] or rows, ",") == {len(split(heading, ","))}:
        return False
    spaced = all(_DECIMALS_AND_SPACES.fullmatch(row) for row in rows[:-1] or rows)
    if spaced and any(re.search(r"\d,\d", row) for row in rows):
        if decimal == "," or (
            decimal is None and len(heading.split(",")) == rows[0].count(", ") + 1
        ):
            return True
        remedy = "If only those before a space end a cell, pass --decimal comma."
    elif all(re.fullmatch(r"\s*-?\d+,\d+(,-?\d+,\d+)+\s*", row) for row in rows) and (
        decimal == "," or any(re.search(r",0\d", row) for row in rows)
    ):
        remedy = "If they do, save the file with semicolons."
    else:
        return False
    raise UsageError(
        f"{label}, line {lines.index(rows[0]) + 1}: in {rows[0].strip()[:60]!r}, commas seem to "
        f"mark decimals as well as to end cells. {remedy} If each ends one, pass --delimiter comma."
    )


def _count_numbers(line: str, delimiter: str) -> int:
    return sum(map(is_value, split(line, delimiter)))


def _in_numbers(mark: str, line: str, delimiter: str) -> bool:
    """Whether `mark` occurs only inside numbers, once the line is split at `delimiter`."""
    marked = [cell.strip() for cell in split(line, delimiter) if mark in cell]
    return all(is_value(cell) and cell.strip(mark) == cell for cell in marked)


def _numeric_lines(lines: list[str]) -> tuple[str, list[str]]:
    """Some lines that have numbers, and the last line of words above most of them."""
    heading, weighed = "", 0
    rows: list[str] = []
    for line in lines:
        if not is_comment(line) and any(_count_numbers(line, d) for d in (*CANDIDATES, SPACES)):
            rows.append(line)
            weighed += len(line) + 50
            if weighed > _CHARACTERS_WEIGHED and len(rows) > 4:
                break
        elif re.search(r"\w", line) and (not rows or _are_titles(rows, line)):
            rows.clear()
            heading = line if not is_comment(line) else _commented_heading(uncommented(line))
    return heading, rows


def _are_titles(above: list[str], heading: str) -> bool:
    """Whether the lines `above` are titles, such as "Study 7", without the delimiter."""
    worded = len(above) < 5 and all(line[:1].isalpha() for line in above)
    marks = (mark for mark in CANDIDATES if mark in heading and not is_comment(heading))
    return worded and any(mark not in "".join(above) for mark in marks)


def _commented_heading(text: str) -> str:
    return "" if " " in text and not re.search(r"[,\t]", text) else text


def _widths(lines: list[str], delimiter: str) -> set[int]:
    return {len(split(line, delimiter)) for line in lines}


def _tabs_only_align(heading: str, rows: list[str]) -> bool:
    lines = [heading, *rows] if "\t" in heading else rows
    numbers = all(is_number(word) for row in rows for word in split(row, SPACES))
    uneven = len(_widths(lines, "\t")) > 1 or (numbers and any(" " in row for row in rows))
    return uneven and len(_widths(lines, SPACES)) == 1


def _commas_lie_in_numbers(heading: str, rows: list[str], decimal: str | None) -> bool | None:
    """None if the rows could be read either way."""
    if not all(_in_numbers(",", row, SPACES) for row in rows):
        return False
    if decimal == ",":
        return True
    if "," in heading and len(split(heading, ",")) in _widths(rows, ","):
        return False
    if (
        (heading and "," not in heading)
        or _widths(rows, SPACES) != {1}
        or len(_widths(rows[:-1], ",")) > 1
        or any(re.search(r",0\d", row) for row in rows)
    ):
        return True
    return None
