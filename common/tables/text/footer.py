"""Lines below a table that are not part of it."""

import re

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.rows import UNUSABLE, Note, Rows
from mrip.common.tables.text import cells
from mrip.common.tables.text.layout import Layout

_MAX_FOOTER = 12
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|mean|average|avg|median|min|max|count|st(d|dev)|"
    r"summe|gesamt|mittelwert|moyenne|somme|totale|totaal|suma|итого|合计|合計)\s*:?",
    re.IGNORECASE,
)
_MIN_TERMS = 20  # with fewer rows, a real observation may equal their sum by chance


def without_footer(text: str, first_line: int, layout: Layout, label: str, note: Note) -> str:
    """The last piece of a file, without any totals and closing words."""
    lines = text.rstrip("\n").split("\n")
    tail = max(len(lines) - _MAX_FOOTER, 0)
    for index, cut in reversed(list(cells.records(lines[tail:], layout.delimiter))):
        line = lines[tail + index]
        if not (_is_summary(cut, layout) or _is_prose(line, cut, layout)):
            break
        note(f"{label}: line {first_line + tail + index} skipped, as a footer: {line[:60]!r}.")
        del lines[tail + index :]
    return "\n".join(lines) + "\n"


def _is_summary(cut: list[str], layout: Layout) -> bool:
    """Whether a cell says "total" or the like. A word that other rows have too is a category."""
    return any(
        _SUMMARY.fullmatch(cell.strip()) and sum(cell in row for row in layout.sample) <= 1
        for cell in cut
    )


def _is_prose(line: str, cut: list[str], layout: Layout) -> bool:
    filled = [cell for cell in cut if cell.strip()]
    if layout.delimiter == cells.SPACES:
        return (
            len(filled) > 1 and sum(map(cells.is_number, filled)) * 2 < len(filled) != layout.width
        )
    return len(filled) == 1 and re.match(r"\W*[^\W\d]+\W* |\(\d+ rows", line) is not None


def without_cut_row(text: str, first_line: int, layout: Layout, label: str, note: Note) -> str:
    """The last piece of a file, without a row that a job is still writing."""
    whole, _, line = text.rstrip("\n").rpartition("\n")
    cut, used = cells.split(line, layout.delimiter), len(layout.names)
    if not cut or not whole or _is_summary(cut, layout) or _is_prose(line, cut, layout):
        return text
    short = len(cut) < used and (cells.is_number(cut[0]) or not layout.numeric[0])
    unended = len(cut) >= used and not text.endswith("\n")
    if line.count('"') % 2 and text.endswith("\n"):  # the end of a quoted cell of several lines
        return text
    if not (short or (unended and _is_cut_number(cut[used - 1].strip(), layout))):
        return text
    number = first_line + whole.count("\n") + 1
    note(f"{label}: line {number} skipped, as a last row that is cut short: {line[:60]!r}.")
    return whole + "\n"


def _is_cut_number(cell: str, layout: Layout) -> bool:
    column = len(layout.names) - 1
    above = [row[column].strip() for row in layout.sample[:-1]]
    if not layout.numeric[column] or len(above) < _MIN_TERMS:
        return False
    # If all the numbers above have the same number of decimals, one with fewer was cut short.
    forms = {_form(each) for each in above}
    shorter = len(forms) == 1 and len(_form(cell)) < len(forms.pop())
    return shorter or re.fullmatch(r"[-+]?[\d.,]+[eE][-+]?", cell) is not None


def _form(number: str) -> str:
    return re.sub(r"[-+\d]", "0", number.lstrip("-+0123456789"))


class TotalsWatch:
    """Finds a last row that has no label, and is the sum of those above it."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = {}
        self._terms: dict[str, int] = {}
        self._last: Rows | None = None

    def add(self, rows: Rows) -> None:
        self._last = rows
        for name, values in rows.columns.items():
            with np.errstate(over="ignore", invalid="ignore"):
                self._sums[name] = self._sums.get(name, 0.0) + float(np.nansum(values))
            self._terms[name] = self._terms.get(name, 0) + int((values > 0).sum())

    def check(self) -> None:
        if self._last is None:
            return
        for name, values in self._last.columns.items():
            last, others = values[-1], values[:-1]
            stands_out = self._terms[name] > _MIN_TERMS and not (np.abs(others) * 2 > last).any()
            if stands_out and last != UNUSABLE and abs(self._sums[name] - 2 * last) < 1e-6 * last:
                raise UsageError(
                    f"{self._last.place(len(others))}: {last:g} is the sum of the column {name!r} "
                    "above it, so this looks like a row of totals. Remove it, or put # before it."
                )
