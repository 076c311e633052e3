"""The xvg files of GROMACS. Lines such as `@ s0 legend "Pressure"` name the columns."""

import re
from collections.abc import Iterator

from mrip.common.tables.dialect import RewrittenDialect, spaced_header

_SEARCHED_CHARACTERS = 1 << 16
_LEGEND = re.compile(r'^@\s*(?:s(\d+) +legend|legend +string +(\d+)) +"(.*)"', re.MULTILINE)
_AXIS = re.compile(r'^@\s*([xy])axis +label +"(.*)"', re.MULTILINE)
_DIRECTIVE = re.compile(r"^(@.*|&[ \t]*(?=\s*\Z))", re.MULTILINE)
_FIRST_ROW = re.compile(r"^[ \t]*[-+.\d].*", re.MULTILINE)


class Xvg(RewrittenDialect):
    form = "columns named by legends"

    def recognises(self, first: str) -> bool:
        opening = first[:_SEARCHED_CHARACTERS]
        return "@" in opening and bool(_LEGEND.search(opening) or _AXIS.search(opening))

    def rewrite(self, pieces: Iterator[str]) -> Iterator[str]:
        first = next(pieces)
        header = spaced_header(_names(first[:_SEARCHED_CHARACTERS]))
        yield header + _DIRECTIVE.sub("", first[first.find("\n") :])
        yield from (_DIRECTIVE.sub("", piece) for piece in pieces)


def _names(opening: str) -> list[str]:
    axes = dict(_AXIS.findall(opening))
    legends = {int(new or old): name for new, old, name in _LEGEND.findall(opening)}
    row = _FIRST_ROW.search(opening)
    series = len(row[0].split()) - 1 if row else 0
    if series == 1 and not legends and axes.get("y"):
        legends[0] = axes["y"]
    names = [legends.get(i) or f"column{i + 2}" for i in range(series)]
    return [axes.get("x") or "column1", *names]
