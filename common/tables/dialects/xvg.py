"""The xvg files of GROMACS. Lines such as `@ s0 legend "Pressure"` name the columns."""

import itertools
import re
from collections.abc import Iterator

from mrip.common.errors import UsageError
from mrip.common.tables.dialect import RewrittenDialect, spaced_header

_SEARCHED_CHARACTERS = 1 << 16
_LEGEND = re.compile(r'^@\s*(?:s(\d{1,9}) +legend|legend +string +(\d{1,9})) +"(.*)"', re.MULTILINE)
_AXIS = re.compile(r'^@\s*([xy])axis +label +"(.*)"', re.MULTILINE)
_DIRECTIVE = re.compile(r"^(@.*|&[ \t]*(?=\s*\Z))", re.MULTILINE)
_NEXT_SET = re.compile(r"^&[ \t]*\n(?:[@#].*\n|\s)*+[-+.\d]", re.MULTILINE)
_FIRST_ROW = re.compile(r"^[ \t]*[-+.\d].*", re.MULTILINE)


class Xvg(RewrittenDialect):
    form = "columns named by legends"

    def recognises(self, first: str) -> bool:
        opening = first[:_SEARCHED_CHARACTERS]
        return "@" in opening and bool(_LEGEND.search(opening) or _AXIS.search(opening))

    def rewrite(self, pieces: Iterator[str]) -> Iterator[str]:
        first = next(pieces)
        names = _names(first[:_SEARCHED_CHARACTERS])
        if _NEXT_SET.search(first) or len(_LEGEND.findall(first)) > 1 == len(names) - 1:
            yield from _sets(itertools.chain([first], pieces), names, _legends(first))
            return
        header = spaced_header(names)
        yield header + _DIRECTIVE.sub("", first[first.find("\n") :])
        for piece in pieces:
            if _NEXT_SET.search(piece):
                raise UsageError(
                    f"{self.label} has several long sets of data, with & between them. Give each "
                    'a line such as `@ s0 legend "name"` at the top, or a file of its own.'
                )
            yield _DIRECTIVE.sub("", piece)


def _sets(pieces: Iterator[str], names: list[str], legends: dict[int, str]) -> Iterator[str]:
    """Sets of data below one another, each ended by &, become a table with a column of labels."""
    number, header = 0, ["measure", names[0], "value", *(f"extra{i}" for i in range(2, len(names)))]
    for piece in pieces:
        legends = _legends(piece) | legends
        lines = piece.split("\n")
        for index, line in enumerate(lines):
            number += line.strip() == "&"
            label = spaced_header([legends.get(number) or f"set{number + 1}"])
            skipped = line.lstrip()[:1] in ("", "&", "@", "#")
            lines[index] = "" if skipped else f"{label} {line}"
        if header:
            lines[0], header = spaced_header(header), []
        yield "\n".join(lines)


def _legends(text: str) -> dict[int, str]:
    return {int(new or old): name for new, old, name in _LEGEND.findall(text)}


def _names(opening: str) -> list[str]:
    axes = dict(_AXIS.findall(opening))
    legends = _legends(opening)
    row = _FIRST_ROW.search(opening)
    series = len(row[0].split()) - 1 if row else 0
    if series == 1 and not legends and axes.get("y"):
        legends[0] = axes["y"]
    names = [legends.get(i) or f"column{i + 2}" for i in range(series)]
    return [axes.get("x") or "column1", *names]
