"""Blocks as LAMMPS writes them. Each is a line with a step and a count N, and then rows 1 to N."""

import re

from mrip.common.tables.dialect import RewrittenDialect, spaced_header
from mrip.common.tables.text import cells

_OPENING = re.compile(
    r"(?:(?P<names>#.*\n)|[^#\d\n].*\n|\n){1,30}+(?P<step>\d+)[ \t]+(?P<count>[1-9]\d{0,5})\s"
)


class LammpsBlocks(RewrittenDialect):
    form = "blocks of numbered rows"
    _step, _row, _count = "", 0, 0  # of the block that is being read

    def recognises(self, first: str) -> bool:
        """It takes one whole block, and the start of a second block of the same length."""
        if not (opening := _OPENING.match(first)):
            return False
        count = int(opening["count"])
        lines = first[opening.start("step") :].split("\n", count + 3)[: count + 3]
        starts = [line.split()[:2] for line in lines]
        if len(starts) < count + 3 or not all(len(start) == 2 for start in starts):
            return False
        names, width = cells.uncommented(opening["names"] or "").split()[1:], len(lines[1].split())
        if len(names) != width - 1:
            names = [f"column{i + 1}" for i in range(1, width)]
        self._header = spaced_header(["measure", "step", *names])
        numbers = [start[0] for start in (*starts[1:-2], starts[-1])]
        again = starts[-2][1] == opening["count"] and starts[-2][0] != opening["step"]
        return again and numbers == [*map(str, range(1, count + 1)), "1"]

    def rewrite_line(self, line: str, number: int) -> str:
        words = line.split()
        if not words or cells.is_comment(line) or not (self._step or line[0].isdigit()):
            return self._header if number == 1 else ""
        if self._row < self._count and words[0] == str(self._row + 1):
            self._row += 1
            return " ".join((f"row{self._row}", self._step, *words[1:]))
        if self._row < self._count or len(words) < 2 or not words[1].isdecimal():
            raise self.fault(
                number,
                f"the file has blocks of numbered rows, but {line[:60]!r} neither continues one "
                "nor begins the next.",
            )
        self._step, self._row, self._count = words[0], 0, int(words[1][:9])
        return ""
