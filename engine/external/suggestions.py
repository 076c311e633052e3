"""Works out the `--match` options for a report that mrip cannot read as it stands."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mrip.common.errors import MripError
from mrip.common.text import printable
from mrip.engine.external.patterns import Pattern

LINES_KEPT, MAX_LINE_LENGTH = 200, 300  # a report's last lines are kept, cut to this length
NUMBER = re.compile(r"(?<![\w.])[-+−]?\.?\d+(?:[.,:]\d+)*(?:[eEdD][-+]?\d+)?")
_MAX_LINES_SHOWN, _MAX_OPTIONS_OF_A_LINE = 25, 6
_MAX_NUMBERED_ITEMS = 8  # "Station 1" to "Station 8" are separate measures; more are pooled
_WORD = re.compile(r"[^\W\d_]\w*")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def shape(self) -> str:
        """The same for lines that differ only in their numbers."""
        return " ".join(NUMBER.sub("*", self.text).split())


def listing(lines: Sequence[Line]) -> str:
    """The lines that hold numbers, each with the options that read them; empty if none do."""
    offers = options(lines, lines)
    rows = [f"  ({len(offers) - _MAX_LINES_SHOWN} earlier lines)"] * (
        len(offers) > _MAX_LINES_SHOWN
    )
    for line, texts in list(offers.items())[-_MAX_LINES_SHOWN:]:
        rows.append(f"  line {line.number}: {printable(' '.join(line.text.split()))}")
        rows += (f"      {text}" for text in texts)
    return "\n".join(rows)


def options(lines: Sequence[Line], report: Sequence[Line]) -> dict[Line, list[str]]:
    """The --match options for each of `lines` that has any. No option is given twice."""
    shapes = {line: line.shape for line in report}
    names: dict[tuple[str, str], str] = {}  # by pattern and occurrence
    offers: dict[Line, list[str]] = {}
    for line in lines:
        alike = [other for other in report if shapes[other] == shapes[line]]
        if len(alike) > _MAX_NUMBERED_ITEMS and line != alike[-1]:
            continue
        others = [other for other in report if other not in alike]
        for name, pattern in _patterns(line, alike, others):
            if (key := (pattern, _occurrence(pattern, line, report))) not in names:
                names[key] = _unused(name, [*names.values()])
                offers.setdefault(line, []).append(
                    Pattern(f"{names[key]}{key[1]}={pattern}").option
                )
    return offers


def _occurrence(pattern: str, line: Line, report: Sequence[Line]) -> str:
    """A suffix such as "#2" if the pattern fits several sections of a short report, or ""."""
    parsed = Pattern(f"x={pattern}")
    places = [place for place, each in enumerate(report) for _ in parsed.find(each.text)]
    in_a_row = places[-1] - places[0] < len(places)
    if in_a_row or len(places) > _MAX_NUMBERED_ITEMS or len(report) >= LINES_KEPT:
        return ""
    return f"#{places.index(report.index(line)) + 1}"


def _patterns(line: Line, alike: list[Line], others: list[Line]) -> Iterator[tuple[str, str]]:
    numbers = list(NUMBER.finditer(line.text))
    item = _item_number(alike)
    for index, number in enumerate(numbers[:_MAX_OPTIONS_OF_A_LINE]):
        if index == item:
            continue
        since = numbers[index - 1].end() if index else 0
        until = numbers[index + 1].start() if index + 1 < len(numbers) else None
        label, unit = line.text[since : number.start()], line.text[number.end() : until]
        label = re.sub(r"^\W+(?=\w)", "", label) if _WORD.search(label) else ""
        # In "3 min, max 9", the label of 9 is "max": "min" is the unit of the earlier number.
        label = re.split(r"[,;|] +(?=\w)", label)[-1]
        unit = re.split(r"[,;|(]", unit)[0].rstrip()
        kept = numbers[item].start() if item is not None else None
        start = _starred(line.text[: number.start()], kept)
        whole = [f"^{start}{{}}", f"^{start}{{}}{unit}"]
        if item is not None:
            candidates, words = whole, start
        elif label:
            candidates, words = [f"{label}{{}}", *whole], label
        elif _WORD.search(start):
            candidates, words = whole, start
        else:
            candidates, words = [f"{{}}{unit}"] * bool(_WORD.search(unit)) + whole[::-1], unit
        candidates = [" ".join(each.split()) for each in candidates]
        fitting = [each for each in candidates if _finds_only(each, line, number.start())]
        apart = [each for each in fitting if not _finds_any(each, others)]
        if fitting:
            name = "_".join(re.findall(r"[^\W_]+", words.lower())[-4:]) or "value"
            yield name[:60], (apart or fitting)[0]


def _item_number(alike: list[Line]) -> int | None:
    """0 if the first number tells a few lines apart, as in "Station 2: wait 3.1"."""
    numbers = [NUMBER.findall(line.text) for line in alike]
    if 1 < len(alike) <= _MAX_NUMBERED_ITEMS and len(numbers[0]) > 1:
        firsts = [each[0] for each in numbers]
        if firsts in ([str(base + i) for i in range(len(alike))] for base in (0, 1)):
            return 0
    return None


def _starred(text: str, kept: int | None) -> str:
    return NUMBER.sub(lambda found: found[0] if found.start() == kept else "*", text).lstrip()


def _finds_only(pattern: str, line: Line, position: int) -> bool:
    try:
        found = Pattern(f"x={pattern}").find(line.text)
    except MripError:  # the line has braces of its own
        return False
    return [each.start("number") for each in found] == [position] and ":" not in found[0]["number"]


def _finds_any(pattern: str, lines: list[Line]) -> bool:
    parsed = Pattern(f"x={pattern}")
    return any(parsed.find(line.text) for line in lines)


def _unused(name: str, taken: list[str]) -> str:
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    return next(each for each in (name, *numbered) if each not in taken)
