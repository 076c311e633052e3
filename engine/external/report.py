"""A program's output as a report, in which only the lines that `--match` names are measures."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from mrip.engine.external.lines import LineParser
from mrip.engine.external.output_checks import OutputChecks
from mrip.engine.external.patterns import Pattern, plain
from mrip.engine.sim.simulation import Simulation

REMEDY = (
    "Put more of the line in the pattern, begin it with ^ for the line's start, or write NAME#2= "
    "for the second place that fits."
)
_MATCHES_COMPARED = 1000
_WORD_BEFORE = re.compile(r"([^\W\d_]*)[\W\d_]*$")
_UNIT = re.compile(r" ?(%|[^\W\d_]*)")


class Matcher:
    """Applies the patterns, and notices one that seems to fit lines about different things."""

    def __init__(self, patterns: Sequence[Pattern], checks: OutputChecks) -> None:
        self.patterns = patterns
        self.unmatched = list(patterns)
        self._checks = checks
        self._first: dict[Pattern, tuple[tuple[str, str], str]] = {}  # first context and line
        self._fits: Counter[Pattern] = Counter()  # matches of each NAME#2= pattern in this report
        self._left = _MATCHES_COMPARED

    def begin(self) -> None:
        """Call before each replication's report."""
        self._fits.clear()

    def values(self, line: str) -> Iterator[tuple[str, float]]:
        """The measures in a line, with NaN where it says that one has no value."""
        line = plain(line)
        for pattern in self.patterns:
            for found in pattern.find(line):
                if pattern.occurrence is not None:
                    self._fits[pattern] += 1
                    if self._fits[pattern] != pattern.occurrence:
                        continue
                if self._left > 0 or pattern not in self._first:
                    self._compare(pattern, found)
                yield pattern.name, pattern.value(found)

    def _compare(self, pattern: Pattern, found: re.Match[str]) -> None:
        if pattern in self.unmatched:
            self.unmatched.remove(pattern)
        if found["word"]:
            return
        self._left -= 1
        line = found.string
        before = _WORD_BEFORE.findall(line[max(found.start() - 50, 0) : found.start()])[0]
        unit = _UNIT.findall(line[found.end("number") :][:50])[0]
        context = before, re.sub(r"(?<=\w\w)s$", "", unit)  # "1 day" is like "2 days"
        first_context, first_line = self._first.setdefault(pattern, (context, line))
        if context != first_context:
            self._checks.mixed(
                pattern.name,
                f"{pattern.option} fits both {first_line.strip()[:100]!r} and "
                f"{line.strip()[:100]!r}",
                REMEDY,
            )


class ReportParser(LineParser):
    """With `holding`, values are kept in `values` for the caller, and `@` lines are talk."""

    def __init__(
        self, log: Callable[[str], object], matcher: Matcher, terminating: bool, holding: bool
    ) -> None:
        super().__init__(log, in_bulk=False)
        self.quiet = holding
        self._matcher = matcher
        self._terminating = terminating
        self._holding = holding

    def advice(self) -> str:
        options = " or ".join(pattern.option for pattern in self._matcher.unmatched[:5])
        return f"No line has fitted {options}.{self.offer()}" if options else ""

    def _is_for_us(self, line: str, words: list[str]) -> bool:
        return any(pattern.find(line) for pattern in self._matcher.patterns)

    def _interpret(self, number: int, line: str, words: list[str], sim: Simulation) -> None:
        if not self.quiet and words[0] != "@level" and self._obey(line, words, sim):
            return
        matched = False
        for name, value in self._matcher.values(line):
            matched = True
            if self._holding:
                self.values.setdefault(name, []).append(value)
            elif not (self._terminating and math.isnan(value)):  # as on a day with no customer
                self._sample(name, value)
                sim.observe(name, value)
        self.observed |= matched and not self._holding
        if not matched:
            self._pass_over(number, line, endless=not (self._holding or self._terminating))
