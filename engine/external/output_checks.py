"""Signs that a program's output is not being read as its author meant."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.health import HealthWarning, warning
from mrip.engine.external.suggestions import NUMBER, Line, options

# Two samples of 12 from one distribution fail to overlap once in 1.3 million times. 12 values make
# 66 pairs of samples, so `compare_places` raises a false alarm in one of 20,000 engines.
REPLICATIONS_WATCHED = MAX_VALUES_COMPARED = 12
_OPTIONS_OFFERED = 8
_R_INDEX = re.compile(r"\[\d+,?\]")
_ABOUT_THE_RUN = re.compile(
    r"^\s*#|(?<![a-z])(seed|pid|elapsed|cpu|wall|took|clock|run ?time|memory|tmp)(?![a-z])", re.I
)


def may_be_result(line: Line, seed: int) -> bool:
    """False for a line with no number, and for one about the execution itself."""
    about_the_run = _ABOUT_THE_RUN.search(line.text) or str(seed) in line.text
    return not about_the_run and NUMBER.search(line.text) is not None


class OutputChecks:
    """Gathers warnings, for the caller to take from `warnings` and send."""

    def __init__(self) -> None:
        self.warnings: list[HealthWarning] = []
        self._raised: set[tuple[str, str | None]] = set()
        self._rows: dict[str, list[Sequence[float] | Floats]] = defaultdict(list)
        self._numbers: dict[str, list[list[float]]] = defaultdict(list)  # by the lines' shape

    def warn(self, code: str, measure: str | None = None, **facts: object) -> None:
        if (code, measure) not in self._raised:
            self._raised.add((code, measure))
            self.warnings.append(warning(code, measure, **facts))

    def mixed(self, measure: str, sign: str, remedy: str) -> None:
        self.warn("mixed-measures", measure, sign=sign, remedy=remedy)

    def check_names(self, values: Mapping[str, Sized]) -> None:
        """R's `print` puts [1] before whatever it prints, which then passes for a name."""
        for name, given in values.items():
            if _R_INDEX.fullmatch(name) and (len(given) > 1 or name != "[1]"):
                self.mixed(
                    name,
                    "R's print() puts an index like this before whatever it prints",
                    'Print each value with its name, as in cat("wait", wait, "\\n").',
                )

    def compare_places(self, values: Mapping[str, Sequence[float] | Floats], remedy: str) -> None:
        """Add one replication. Warns if, say, a measure's first value is always its smallest."""
        for name, given in values.items():
            if 1 < len(given) <= MAX_VALUES_COMPARED:
                rows = self._rows[name]
                rows.append(given)
                if len(rows) == REPLICATIONS_WATCHED and len(set(map(len, rows))) == 1:
                    self._compare(name, np.array(rows), remedy)

    def _compare(self, name: str, rows: Floats, remedy: str) -> None:
        least, most = rows.min(0), rows.max(0)
        varying = np.flatnonzero(least < most)  # leaves out an index, or a first wait of 0
        if len(varying):
            low, high = varying[most[varying].argmin()], varying[least[varying].argmax()]
            if most[low] < least[high]:
                self.mixed(
                    name,
                    f"each replication gives it {rows.shape[1]} values, of which number {low + 1} "
                    f"is about {rows[:, low].mean():.3g} and number {high + 1} about "
                    f"{rows[:, high].mean():.3g}",
                    remedy,
                )

    def follow_unread(self, lines: Iterable[Line], report: Sequence[Line], seed: int) -> None:
        """Notices lines of a report whose numbers go up and down, as results do.

        The numbers of a version, a setting, a counter or a clock do not.
        """
        for line in lines:
            if may_be_result(line, seed):
                earlier = self._numbers[line.shape]
                earlier.append([_size(number) for number in NUMBER.findall(line.text)])
                steps = np.diff(earlier[-REPLICATIONS_WATCHED:], axis=0)
                if ((steps > 0).any(0) & (steps < 0).any(0)).any():
                    self.unread([each for each in report if may_be_result(each, seed)], report)
                    return

    def unread(self, lines: Sequence[Line], report: Sequence[Line]) -> None:
        if ("unread-lines", None) not in self._raised and (offers := options(lines, report)):
            offered = [text for texts in offers.values() for text in texts][-_OPTIONS_OFFERED:]
            example = " ".join([*offers][-1].text.split())[:100]
            self.warn("unread-lines", line=example, options=" ".join(offered))


def _size(number: str) -> float:
    try:
        return float(number.replace(",", "."))
    except ValueError:  # such as a time of day
        return 0.0
