"""A table as plain LaTeX, which needs no \\usepackage. Users' text stays text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from mrip.common.text import printable

if TYPE_CHECKING:
    from mrip.controller.results.table import Table

# What a page of the class `article` has room for in small type, and across it in normal type.
_PAGE_LETTERS, _PAGE_LINES, _NORMAL_LETTERS = 84, 44, 64
_GAP = 2  # letters between two columns
_SMALL_TYPE = r"\footnotesize\setlength{\tabcolsep}{4pt}"
_NAME_LETTERS, _HEADING_LETTERS = 22, 12  # longer texts are wrapped
_TINY_OR_POWER = re.compile(r"(?<![\w.])(0\.000\d*[1-9]\d*|\d(\.\d+)?e[-+]\d+)(?![\w.])")
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[*"}  # else LaTeX reads them as part of \\
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "×": r"$\times$",
    }
)

Cell = list[str]  # its lines
Grid = list[list[Cell]]  # the first row has the headings


def of_table(table: Table) -> str:
    texts = [[printable(str(cell)) for cell in row] for row in (table.headings, *table.rows)]
    grid = [[[text] for text in row] for row in texts]
    if not table.fit_to_page or (sum(_widths(grid)) <= _NORMAL_LETTERS and len(grid) <= 30):
        return _float(grid, table, table.caption)
    for stacked in False, True:
        if sum(_widths(grid)) > _PAGE_LETTERS:
            grid = _wrapped(texts, table.left, stacked)
    first, *later = _parts(grid, table.left)
    continued = (_float(part, table, "The table before, continued.", _SMALL_TYPE) for part in later)
    return "\n".join([_float(first, table, table.caption, _SMALL_TYPE), *continued])


def _widths(grid: Grid) -> list[int]:
    columns = zip(*grid, strict=True)
    return [_GAP + max(len(line) for cell in column for line in cell) for column in columns]


def _wrapped(texts: Sequence[Sequence[str]], left: int, stacked: bool) -> Grid:
    """`stacked` puts each interval under its value."""

    def lines(text: str, width: int) -> Cell:
        return textwrap.wrap(text, width, break_on_hyphens=False) or [""]

    def numbers(text: str) -> Cell:
        value, bracket, rest = text.partition(" (")
        if bracket:
            return [value, f"({rest}"] if stacked else [text]
        return lines(text, _NAME_LETTERS)

    body = [
        [*(lines(text, _NAME_LETTERS) for text in row[:left]), *map(numbers, row[left:])]
        for row in texts[1:]
    ]
    widths = _widths([[[""]] * len(texts[0]), *body])
    room = (max(width - _GAP, _HEADING_LETTERS) for width in widths)
    return [list(map(lines, texts[0], room)), *body]


def _parts(grid: Grid, left: int) -> Iterator[Grid]:
    """Each fits a page, and repeats the headings and the columns of words."""
    head, *body = grid
    widths, words = _widths(grid), list(range(left))
    groups = [[*words]]
    for column in range(left, len(widths)):
        if groups[-1] != words and sum(widths[c] for c in (*groups[-1], column)) > _PAGE_LETTERS:
            groups.append([*words])
        groups[-1].append(column)
    step = _PAGE_LINES // max((len(cell) for row in body for cell in row), default=1) or 1
    for start in range(0, len(body) or 1, step):
        for group in groups:
            yield [[row[c] for c in group] for row in (head, *body[start : start + step])]


def _float(grid: Grid, table: Table, caption: str, style: str = "") -> str:
    sides = ["l" if column < table.left else "r" for column in range(len(grid[0]))]

    def row(cells: Sequence[Cell], is_head: bool = False) -> str:
        set_cells = []
        for cell, side in zip(cells, sides, strict=True):
            text = r"\\".join(map(_text if is_head or side == "l" else _numbers, cell))
            start = rf"\begin{{tabular}}[{'b' if is_head else 't'}]{{@{{}}{side}@{{}}}}"
            set_cells.append(rf"{start}{text}\end{{tabular}}" if len(cell) > 1 else text)
        return " & ".join(set_cells) + r" \\"

    lines = (
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_text(caption)}}}{style}",
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        *(r"\hline", row(grid[0], is_head=True), r"\hline", *map(row, grid[1:]), r"\hline"),
        r"\end{tabular}",
        *(rf"\par\smallskip{{\footnotesize {_text(note)}\par}}" for note in table.notes),
        r"\end{table}",
    )
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    escaped = re.sub(r'(?<![^ (])"', "``", printable(text).translate(_ESCAPES)).replace('"', "''")
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", escaped)  # a minus sign, not a hyphen


def _numbers(text: str) -> str:
    """0.0000592 and 5.92e-05 become a power of ten, with the same digits."""

    def power(number: re.Match[str]) -> str:
        digits, exponent = f"{Decimal(number[0]):e}".split("e")
        return rf"${digits}{{\times}}10^{{{int(exponent)}}}$"

    return _TINY_OR_POWER.sub(power, _text(text)).replace("$-$$", "$-")
