"""The result files of OMNeT++: vec files with a series for each measure, and sca files."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.dialect import RewrittenDialect, TextDialect
from mrip.common.tables.memory import read_object
from mrip.common.tables.names import folded, without_design
from mrip.common.tables.rows import Rows

_SEARCHED_CHARACTERS = 1 << 16
_WORD = r'("[^"]*"|\S+)'
_RUN = re.compile(r"(?:(?:#.*|version \d+|)[ \t]*\n)*+run[ \t]+\S+[ \t]*\n")
_SERIES = re.compile(rf"vector[ \t]+(\d+)[ \t]+{_WORD}[ \t]+{_WORD}[ \t]*E?T?V?[ \t]*$", re.M)
_SCALAR = re.compile(rf"^(scalar|statistic)[ \t]+{_WORD}[ \t]+{_WORD}[ \t]*(\S*)[ \t]*$", re.M)
_FIELD = re.compile(r"field (count|mean|stddev|min|max)[ \t]+(\S+)")
_ARGUMENT = re.compile(r"^(?:attr (configname|iterationvars)|itervar (\S+)) (.*)", re.M)


def _name(module: str, name: str) -> str:
    return module.strip('"') + "." + name.strip('"').removesuffix(":vector").replace(";", ",")


def _arguments(header: str) -> dict[str, str]:
    """The configuration and the iteration variables. Before version 5 they share one line."""
    found = {attr or name: text.strip('" ') for attr, name, text in _ARGUMENT.findall(header)}
    return dict(re.findall(r"\$(\w+)=(.*?)(?:, (?=\$)|$)", found.pop("iterationvars", ""))) | found


class OmnetVectors(RewrittenDialect):
    """The line `vector 0 net.q wait` names the rows that begin with 0."""

    form = "numbered series with declared names"

    def recognises(self, first: str) -> bool:
        self._names: dict[str, str] = {}  # by the number of the series
        self._levels: set[str] = set()
        # For the levels whose value holds up to its row and not from it, the time of the last row.
        self._since: dict[str, str | None] = {}
        self._declared = ""
        opening = first if _RUN.match(first) else first[:_SEARCHED_CHARACTERS]
        if "\nvector" not in opening or not (series := _SERIES.search(opening)):
            return False
        self._design = _arguments(opening[: series.start()])
        return True

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        ignored = set(map(folded, self.options.ignore))
        design = {name: text for name, text in self._design.items() if folded(name) not in ignored}
        for rows in super().read(pieces):
            words = {name: np.full(len(rows), text, object) for name, text in design.items()}
            origin = rows.origin._replace(arguments=[*design], clock="time", levels=self._levels)
            yield replace(rows, words=rows.words | words, origin=origin)
        if self._levels and self.options.time is None:
            self.note("The vectors that are marked sample-hold are levels, averaged over time.")

    def rewrite(self, pieces: Iterator[str]) -> Iterator[str]:
        yield from super().rewrite(pieces)
        yield "".join(f"\n{name};{time};0" for name, time in self._since.items() if time) + "\n"

    def rewrite_line(self, line: str, number: int) -> str:
        if not line[:1].isdigit():
            self._declare(line, number)
            return "measure;time;value" if number == 1 else ""
        key, *numbers = line.split()
        if (name := self._names.get(key)) is None:
            raise self.fault(number, f"the series {key[:20]} is not declared.")
        if name in self._since and numbers[1:]:
            numbers[-2], self._since[name] = self._since[name] or numbers[-2], numbers[-2]
        return ";".join((name, *numbers[-2:]))

    def _declare(self, line: str, number: int) -> None:
        if series := _SERIES.match(line):
            self._declared = self._names[series[1]] = _name(series[2], series[3])
        elif mode := re.match(r'attr\s+interpolationmode\s+"?(backward-)?sample-hold', line):
            self._levels.add(self._declared)
            if mode[1] and self.options.time is None:
                self._since[self._declared] = None
        elif not _arguments(line).items() <= self._design.items():
            raise self.fault(number, "a run of another design begins. Give each run its own file.")


class OmnetScalars(TextDialect):
    """Each run becomes a row, and each scalar a column."""

    def recognises(self, first: str) -> bool:
        return bool(_RUN.match(first) and _SCALAR.search(first))

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        runs: list[tuple[dict[str, str], dict[str, str]]] = []  # the arguments and the results
        statistic = ""
        for line in (line for piece in pieces for line in piece.split("\n")):
            if line.startswith(("run ", "run\t")):
                runs.append(({}, {}))
            elif scalar := _SCALAR.match(line):
                # With a colon, as in `wait:mean`, -e would take the rest for what to estimate.
                statistic = _name(scalar[2], scalar[3].removesuffix(":stats")).replace(":", ".")
                if scalar[1] == "scalar":
                    runs[-1][1][statistic] = scalar[4].replace("-nan", "nan")
            elif field := _FIELD.match(line):
                runs[-1][1][f"{statistic}.{field[1]}"] = field[2].replace("-nan", "nan")
            elif runs and line.startswith(("attr ", "itervar ")):
                runs[-1][0].update(_arguments(line))
        if self.options.one_replication:
            runs = [({}, results) for _, results in runs]
        elif not self.options.terminating:
            raise UsageError(
                f"{self.label} has one value of each result for a run. Pass --terminating."
            )
        # A large network has more scalars than a table may have columns.
        wanted = {folded(without_design(name)) for name in self.options.wanted}
        if not wanted.isdisjoint(map(folded, runs[0][1])):
            runs = [
                (own, {n: x for n, x in all_.items() if folded(n) in wanted}) for own, all_ in runs
            ]
        names = [*dict.fromkeys(name for arguments, _ in runs for name in arguments)]
        records = [arguments | results for arguments, results in runs]
        options = replace(self.options, argument_columns=(*names,))
        yield from read_object(records, options, self.label, "the scalars of OMNeT++")
