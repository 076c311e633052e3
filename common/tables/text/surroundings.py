"""Finds a table among the other lines of a log: where it begins, and where it ends."""

import re

from mrip.common.errors import UsageError
from mrip.common.tables.text import cells
from mrip.common.tables.text.layout import Layout, are_units
from mrip.common.tables.text.units import is_value

_MIN_ROWS = 3
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][-+]?+\d++)?+"
_NUMBERS = rf"[ \t]*+{_NUMBER}(?:[ \t]++{_NUMBER})++[ \t]*+\n"
_ROWS = re.compile(rf"^(?:{_NUMBERS}){{{_MIN_ROWS}}}", re.MULTILINE)
_REMARK = re.compile(r"\W*(warn|info|note|debug)", re.IGNORECASE)


def start_in_log(text: str) -> int:
    """The index of a header with rows of numbers below it and other numbers above it, or 0."""
    if not (rows := _ROWS.search(text)):
        return 0
    above = text[: rows.start()].split("\n")[:-1]
    width = len(rows[0].partition("\n")[0].split())
    above = ["" if cells.is_comment(line) else line for line in above]
    filled = [i for i, line in enumerate(above) if re.search(r"\w", line)]
    start = 0
    for index in reversed(filled[-2:]):
        names = above[index].split()
        if len(names) != width or any(map(cells.is_number, names)):
            break
        start = index
        if not are_units(names):
            break
    loose = [[*map(cells.is_number, line.split())] for line in above[:start]]
    earlier_row = any(len(line) == width and all(line) for line in loose)
    return start if any(map(any, loose)) and not earlier_row else 0


class Surroundings:
    """Follows the lines of a table that has a header, and numbers in its first column."""

    def __init__(self, layout: Layout, chosen: bool, label: str) -> None:
        self.skipped: list[int] = []  # the numbers of the first and the last skipped line
        self.ended = False  # true once another table begins, which the user did not choose
        self._layout, self._chosen, self._label = layout, chosen, label
        self._break: int | None = None  # the number of the latest line of words below the rows
        self._strays = 0  # lines of numbers after that line

    @property
    def inside(self) -> bool:
        return self._break is None

    def without_prose(self, text: str, first_line: int) -> str:
        """The text, with each line that is not part of the table made blank."""
        lines = text.split("\n")
        for index, cut in cells.records(list(lines), self._layout.delimiter):
            if self._is_outside(cut, lines[index], first_line + index):
                if self.ended:
                    return "\n".join([*lines[:index], ""])
                lines[index] = ""
                self.skipped[1:] = [first_line + index] * (1 if self.skipped else 2)
        return "\n".join(lines)

    def _is_outside(self, cut: list[str], line: str, number: int) -> bool:
        layout = self._layout
        numbers = sum(map(is_value, cut))
        fits = len(layout.names) <= len(cut) <= layout.width
        opens_well = is_value(cut[0]) or cells.is_empty(cut[0])
        if self.inside:
            if opens_well or (fits and 2 * numbers >= sum(layout.numeric)):
                return False
            if cut == layout.header and not self._chosen:
                return False
            self._break = None if _REMARK.match(line) else number
        elif not opens_well or 2 * numbers < len(cut):
            self._break, self._strays = number, 0
        else:
            self._strays += 1
            if fits or self._strays >= _MIN_ROWS:
                self._meet_another_table(number)
        return True

    def _meet_another_table(self, number: int) -> None:
        self.ended = True
        if not self._chosen:
            raise UsageError(
                f"{self._label}, line {number}: more rows of numbers follow the words in line "
                f"{self._break}. If that is the header of another table, choose one with "
                f"--header-line {self._layout.header_line} or --header-line {self._break}. "
                "If not, put # before the words."
            )
