"""A log of LAMMPS in which the statistics of `fix shake` or `fix rattle` interrupt the table."""

import re
from collections.abc import Iterator

from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.rows import Rows
from mrip.common.tables.text.table import read_table

_HEADING = re.compile(r"^(?:SHAKE|RATTLE) stats .* on step (\d{1,18})", re.MULTILINE)
_OF_A_TYPE = re.compile(r"\s*(Bond:|Angle:)?\s*(\d{1,3})(\s+\S+){2,3}\s*")


class LammpsLog(TextDialect):
    def recognises(self, first: str) -> bool:
        return " stats (" in first and _HEADING.search(first) is not None

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        return read_table(_without_statistics(pieces), self.options, self.label, self.note)


def _without_statistics(pieces: Iterator[str]) -> Iterator[str]:
    step: int | None = None  # of the statistics that are being skipped
    width = 0  # of the table
    for piece in pieces:
        lines = piece.split("\n")
        for index, line in enumerate(lines):
            if heading := _HEADING.match(line):
                step, lines[index] = int(heading[1]), ""
            elif (
                step is not None
                and (own := _OF_A_TYPE.fullmatch(line))
                and (
                    # A row of a narrow table may look the same, but has no earlier step.
                    own[1] or len(line.split()) != width or int(own[2]) < step or not width
                )
            ):
                lines[index] = ""
            elif line:
                step = None
                width = len(line.split()) if line.lstrip().startswith("Step ") else width
        yield "\n".join(lines)
