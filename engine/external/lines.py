"""Observations as a program prints them. See docs/other-languages.md."""

import contextlib
import re
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from mrip.common.errors import MripError
from mrip.engine.external import suggestions
from mrip.engine.external.output_checks import MAX_VALUES_COMPARED
from mrip.engine.external.patterns import plain
from mrip.engine.external.suggestions import LINES_KEPT, Line
from mrip.engine.sim.missing import NOTHING
from mrip.engine.sim.simulation import Simulation

BARE_MEASURE = "value"
MAX_LINE_LENGTH = 1 << 20
MAX_LINES_BEFORE_AN_OBSERVATION = 1_000_000
PERIOD_MARK = "@end_period"
FORMS = "An observation is a line such as `wait 3.2`, or a number alone."

_MARKS = "@level", "@control", "@regenerate", "@reset", PERIOD_MARK, "@end"
_MIN_IN_BULK, _MAX_NAMES_IN_BULK = 100, 32
_NAME = re.compile(r"(?![#@])(?=.*\w).*[^:=,]")  # "Seed: 42" is not an observation
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_BROKEN_NUMBER = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?|NA|None|null|nil|undefined|-?nan\(\w*\)")


class LineParser:
    """Lines that are neither observations nor `@` marks are called *talk*. They go to the log."""

    def __init__(self, log: Callable[[str], object], in_bulk: bool = True) -> None:
        """`in_bulk` is quicker, but the last digits of sums then depend on the pipe's timing."""
        self._in_bulk = in_bulk
        self.observed = False  # since the caller last cleared it
        self.quiet = False  # every line is talk
        self.missing = NOTHING
        self.count = 0  # of lines
        self.talk_count = 0
        self.talk: deque[Line] = deque(maxlen=LINES_KEPT)  # the latest lines of talk
        self.values: dict[str, list[float]] = {}  # the first few values of unnamed measures
        self._log = log
        self._unfinished = b""
        self._fed: list[str] = []
        self._lines: Iterator[tuple[int, str]] = iter(())  # those being delivered, numbered
        self._names: dict[str, None] = {}
        self._other_lines = 0

    def feed(self, data: bytes) -> None:
        data = self._unfinished + data
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        whole, line_end, self._unfinished = data.rpartition(b"\n")
        if len(self._unfinished) > MAX_LINE_LENGTH:
            raise MripError(f"The program printed over 1 MB with no line end. {FORMS}")
        if line_end:
            text = whole.decode("utf-8", "backslashreplace").removeprefix("\ufeff")
            self._fed += text.split("\n")

    def finish(self) -> None:
        """The program ended well, so its last line is whole even without a line end."""
        if self._unfinished:
            self.feed(b"\n")

    def deliver(self, sim: Simulation) -> bool:
        """Pass the lines to `sim`. Stops and returns True at the end of a replication."""
        if self._deliver_singly(sim):
            return True
        fed, self._fed = self._fed, []
        self.count += len(fed)
        if self._in_bulk and len(fed) >= _MIN_IN_BULK and self._deliver_in_bulk(fed, sim):
            return False
        self._lines = enumerate(fed, self.count - len(fed) + 1)
        return self._deliver_singly(sim)

    def log_the_rest(self, data: bytes) -> None:
        """Log the talk of a program that is being stopped, and drop its observations."""
        with contextlib.suppress(MripError):
            self.feed(data)
        lines, self._fed = [*(line for _, line in self._lines), *self._fed], []
        for line in lines:
            if (words := line.split()) and not self._is_for_us(line, words):
                self._log(line + "\n")

    def advice(self) -> str:
        """Sentences that tell the user how to get the talk read as observations."""
        last = f" Its last line was {self.talk[-1].text[:200]!r}." if self.talk else ""
        return FORMS + last + self.offer()

    def offer(self) -> str:
        """A paragraph to add to a message, with the --match options that would read the talk."""
        shown = suggestions.listing(self.talk)
        return shown and f"\n\nTo read its lines with numbers, add the options you want:\n{shown}"

    def _is_for_us(self, line: str, words: list[str]) -> bool:
        if self.quiet:
            return False
        if len(words) == 1 and _meant_as_number(words[0]):
            return True
        return words[0] in _MARKS or (len(words) == 2 and self._is_named_value(*words))

    def _is_named_value(self, name: str, value: str) -> bool:
        return (
            name in self._names
            or name in self.values
            or (_meant_as_number(value) and _is_name(name))
        )

    def _deliver_in_bulk(self, lines: list[str], sim: Simulation) -> bool:
        """Does nothing and returns False unless all the lines observe known measures."""
        if not 0 < len(self._names) <= _MAX_NAMES_IN_BULK or not any(map(str.strip, lines)):
            return False
        bare = [*self._names] == [BARE_MEASURE] and len(lines[0].split()) == 1
        named = [] if bare else [("name", f"U{max(map(len, self._names)) + 1}")]
        try:
            table = np.loadtxt(lines, [*named, ("value", "f8")], comments=None, ndmin=1)
        except ValueError:
            return False
        chosen = {name: slice(None) if bare else table["name"] == name for name in self._names}
        measures = {name: table["value"][rows] for name, rows in chosen.items()}
        if sum(map(len, measures.values())) < len(table):
            return False
        for name, values in measures.items():
            if len(values):
                sim.observe_many(name, np.ascontiguousarray(values))
        self.observed = True
        return True

    def _deliver_singly(self, sim: Simulation) -> bool:
        names, observe = self._names, sim.observe
        for number, line in self._lines:
            words = line.split()
            try:
                if len(words) == 2 and words[0] in names:
                    observe(words[0], float(words[1]))
                    self.observed = True
                    continue
                if len(words) == 1 and BARE_MEASURE in names:
                    observe(BARE_MEASURE, float(words[0]))
                    self.observed = True
                    continue
            except ValueError:
                pass
            if words == ["@end"] and not self.quiet:
                return True
            if words:
                self._interpret(number, line, words, sim)
        return False

    def _interpret(self, number: int, line: str, words: list[str], sim: Simulation) -> None:
        match words:
            case _ if self.quiet:
                self._pass_over(number, line, endless=False)
            case [value] | [_, value] if _number(value) is None and self.missing.is_meant_by(value):
                self.observed = True  # it has said that there is no value; the sink drops numbers
            case [value] if _meant_as_number(value):
                self._observe(BARE_MEASURE, _required(value, line), sim)
            case [name, value] if self._is_named_value(name, value):
                self._observe(name, _required(value, line), sim)
            case _ if not self._obey(line, words, sim):
                self._pass_over(number, line, endless=True)

    def _obey(self, line: str, words: list[str], sim: Simulation) -> bool:
        """Carry out a line that begins with @. False if it is none of ours."""
        match words:
            case ["@regenerate"]:
                sim.regenerate()
            case ["@end_period"]:
                sim.end_period()
            case ["@reset", *at] if len(at) < 2:
                sim.reset(_required(at[0], line) if at else None)
                self.values.clear()
            case ["@level", name, value, time]:
                sim.level(name, _required(value, line), _required(time, line))
                self.observed = True
            case ["@control", name, value, mean]:
                sim.control(name, _required(value, line), _required(mean, line))
            case [mark, *_] if mark in _MARKS:
                raise MripError(
                    f"The program printed {line[:200]!r}. The forms are `@level NAME VALUE TIME`, "
                    "`@control NAME VALUE MEAN`, `@reset [TIME]`, `@regenerate`, `@end_period` "
                    "and `@end`."
                )
            case _:
                return False
        return True

    def _observe(self, name: str, value: float, sim: Simulation) -> None:
        sim.observe(name, value)
        self.observed = True
        unnamed = name == BARE_MEASURE or name.startswith("[")
        if not (unnamed and self._sample(name, value)):
            self._names[name] = None  # later lines of this measure take the fast path

    def _sample(self, name: str, value: float) -> bool:
        """Keep a value for the checks of `OutputChecks`. False once they have enough."""
        values = self.values.setdefault(name, [])
        if wanted := len(values) <= MAX_VALUES_COMPARED:
            values.append(value)
        return wanted

    def _pass_over(self, number: int, line: str, endless: bool) -> None:
        """Log a line of talk. With `endless`, too many before any observation are an error."""
        self._log(line + "\n")
        self.talk.append(Line(number, plain(line[: suggestions.MAX_LINE_LENGTH])))
        self.talk_count += 1
        self._other_lines += endless and not (self.observed or self._names or self.values)
        if self._other_lines >= MAX_LINES_BEFORE_AN_OBSERVATION:
            raise MripError(
                f"The program printed {self._other_lines:,} lines, such as "
                f"{self.talk[-1].text[:200]!r}, and no observation. {FORMS}{self.offer()}"
            )


def _number(word: str) -> float | None:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        return None


def _meant_as_number(word: str) -> bool:
    return _number(word) is not None or _BROKEN_NUMBER.fullmatch(word) is not None


def _is_name(word: str) -> bool:
    return _NAME.fullmatch(word) is not None and _number(word) is None


def _required(word: str, line: str) -> float:
    if (number := _number(word)) is None:
        hint = " Print decimals with a point (LC_NUMERIC=C)." if "," in word else ""
        raise MripError(
            f"The program printed {line[:200]!r}, but {word[:50]!r} is not a number.{hint}"
        )
    return number
