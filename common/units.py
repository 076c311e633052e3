"""Percentages, durations and counts, as people type them."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence

from mrip.common.errors import UsageError

MAX_CURVE_POINTS = 10_000
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def parse_number(given: str | float, what: str) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        hint = " Write decimals with a point." if "," in str(given) else ""
        raise UsageError(f"{what} must be a number, not {given!r}.{hint}") from None
    if not math.isfinite(number):
        raise UsageError(f"{what} must be a finite number, not {given!r}.")
    return number


def parse_positive(given: str | float, what: str) -> float:
    number = parse_number(given, what)
    if number <= 0:
        raise UsageError(f"{what} must be above 0, not {given}.")
    return number


def _parse_share(given: str | float, what: str) -> tuple[float, bool]:
    """The share as a fraction, and whether it was written with a percent sign."""
    text = str(given).strip()
    percent = text.endswith("%")
    number = parse_positive(text.removesuffix("%"), what)
    return (_from_percent(number) if percent else number), percent


def _from_percent(number: float) -> float:
    return float(f"{number / 100:.14g}")  # 99.9% is 0.999, not 0.9990000000000001


def parse_share(given: str | float, what: str) -> float:
    """From 0 up to 1, written as `0.5` or `50%`."""
    share = 0.0 if str(given) in ("0", "0%") else _parse_share(given, what)[0]
    if share >= 1:
        raise UsageError(f"{what} must be below 100%, such as 50% or 0.5, not {given}.")
    return share


def parse_precision(given: str | float) -> float:
    share, percent = _parse_share(given, "The precision")
    if share < 1:
        return share
    if percent:
        raise UsageError(f"The precision must be below 100%, not {given}.")
    raise UsageError(
        f"A precision of {share:g} would be ±{share * 100:g}% of the estimate. Did you mean "
        f"{share:g}%? For ±{share:g} in the measure's own units, use --abs-precision {share:g}."
    )


def parse_confidence(given: str | float) -> float:
    share, percent = _parse_share(given, "The confidence")
    if share > 1 and not percent:
        share = _from_percent(share)
    if share >= 1:
        raise UsageError(f"The confidence must be below 100%, not {given}. 95% is usual.")
    if share < 0.5:
        raise UsageError(
            f"A confidence of {share * 100:g}% gives intervals that mostly miss. "
            f"Did you mean {(1 - share) * 100:g}%?"
        )
    return share


def parse_duration(given: str | float, what: str) -> float:
    """Seconds, from `90`, `90s`, `10m`, `1.5h` or `2d`."""
    match = re.fullmatch(r"\s*([-+\d.e]+)\s*([a-z]*)\s*", str(given).lower())
    if match is None or match[2] not in _SECONDS:
        raise UsageError(f"{what} must be a time such as 90s, 10m, 2h or 1d, not {given!r}.")
    return parse_positive(match[1], what) * _SECONDS[match[2]]


def parse_count(given: str | float, what: str) -> int:
    number = parse_positive(given, what)
    if not number.is_integer() or number >= 2**62:
        raise UsageError(f"{what} must be a whole number below 4e18, such as 1e9, not {given}.")
    return int(number)


def parse_times(given: str | Iterable[float]) -> tuple[float, ...]:
    """Ascending times, from `START:END:STEP` with the end included, `1,2,5` or the numbers."""
    if isinstance(given, str) and ":" in given:
        given = _time_range(given)
    elif isinstance(given, str):
        given = [parse_number(word, "A time") for word in given.split(",")]
    elif not isinstance(given, Iterable):
        raise UsageError(f"The times are a range such as '0:100:1' or a list, not {given!r}.")
    some = itertools.islice(given, MAX_CURVE_POINTS + 1)
    times = tuple(parse_number(time, "A time") for time in some)
    if not 0 < len(times) <= MAX_CURVE_POINTS:
        raise UsageError(f"A curve takes from 1 to {MAX_CURVE_POINTS:,} times.")
    if any(later <= earlier for earlier, later in itertools.pairwise(times)):
        raise UsageError("The times must ascend, with none twice.")
    return times


def _time_range(text: str) -> list[float]:
    parts = [parse_number(part, "A time") for part in text.split(":")]
    start, end, step = (*parts, 1.0)[:3]
    if len(parts) > 3 or step <= 0 or end < start:
        raise UsageError(f"--times takes START:END:STEP, such as 0:100:1, not {text!r}.")
    steps = math.floor(min((end - start) / step, MAX_CURVE_POINTS) + 1e-9)
    return [float(f"{start + index * step:.14g}") for index in range(steps + 1)]


def times_text(times: Sequence[float]) -> str | None:
    """The times as a text that `parse_times` can read, or None if there are none."""
    if len(times) > 2:
        text = f"{times[0]:.14g}:{times[-1]:.14g}:{times[1] - times[0]:.10g}"
        if _time_range(text) == list(times):
            return text
    return ",".join(map(repr, times)) or None
