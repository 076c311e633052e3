"""The vec files of OMNeT++. The line `vector 0 net.q wait` names the rows that begin with 0."""

import re

from mrip.common.tables.dialect import RewrittenDialect

_SEARCHED_CHARACTERS = 1 << 16
_SERIES = re.compile(r'vector[ \t]+(\d+)[ \t]+(\S+)[ \t]+("[^"]*"|\S+)[ \t]*E?T?V?[ \t]*$', re.M)


class OmnetVectors(RewrittenDialect):
    form = "numbered series with declared names"

    def recognises(self, first: str) -> bool:
        self._names: dict[str, str] = {}  # by the number of the series
        opening = first[:_SEARCHED_CHARACTERS]
        return "\nvector" in opening and _SERIES.search(opening) is not None

    def rewrite_line(self, line: str, number: int) -> str:
        if not line[:1].isdigit():
            if series := _SERIES.match(line):
                name = series[3].strip('"').removesuffix(":vector")
                self._names[series[1]] = f"{series[2]}.{name}".replace(";", ",")
            return "measure;time;value" if number == 1 else ""
        key, *numbers = line.split()
        if key not in self._names:
            raise self.fault(number, f"the series {key} is not declared.")
        return ";".join((self._names[key], *numbers[-2:]))
