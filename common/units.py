"""Percentages, durations and counts, as people type them."""

import math
import re

from mrip.common.errors import UsageError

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
