"""The two ends of each --range, as they were typed or given from Python."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence

from mrip.common.errors import UsageError
from mrip.common.units import parse_number

Ranges = str | Iterable[str] | Mapping[str, str | Sequence[float | str]]


def named_spans(ranges: Ranges) -> list[tuple[str, object]]:
    """Each range's name, and what stands after the equals sign."""
    if isinstance(ranges, Mapping):
        return [(str(name), span) for name, span in ranges.items()]
    texts = [ranges] if isinstance(ranges, str) or not isinstance(ranges, Iterable) else ranges
    return [(name.strip(), text) for name, _, text in (str(t).partition("=") for t in texts)]


def read_ends(spans: Iterable[tuple[str, object]]) -> dict[str, tuple[float, float]]:
    """An end is an int if it was written as a whole number."""
    ends = {}
    for name, span in spans:
        if isinstance(span, range) and span.step == 1:
            span = span.start, span.stop - 1
        both = re.split(r"\.{2,3}|…", span) if isinstance(span, str) else span
        if not name or isinstance(both, range) or not isinstance(both, Sequence) or len(both) != 2:
            raise UsageError(
                "--range takes NAME=LOW..HIGH, such as tellers=2..9, "
                f"not {f'{name}={span}'.removesuffix('=')!r}."
            )
        if name in ends:
            raise UsageError(f"--range gives {name} twice.")
        low, high = ends[name] = _end(both[0], name), _end(both[1], name)
        if low > high:
            raise UsageError(f"--range {name} runs from low to high: {name}={high}..{low}.")
    return ends


def _end(given: str | float, name: str) -> float:
    number = parse_number(given, f"An end of the range of {name}")
    whole = isinstance(given, numbers.Integral) or re.fullmatch(r"\s*[-+]?\d+\s*", str(given))
    return int(given) if whole else number
