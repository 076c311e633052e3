"""Numbers, times and verdicts, in the form in which people should see them."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

from mrip.common.summaries.curves import Curve
from mrip.common.text import counted
from mrip.controller.results.estimate import Estimate

if TYPE_CHECKING:
    from mrip.controller.results.run import Outcome, Result

HEADLINES = {
    "running": "Running",
    "converged": "Converged",
    "limit": "Not converged: ended at a limit",
    "stopped": "Not converged: stopped",
    "unreachable": "Not converged: the precision is out of reach",
    "failed": "Failed",
}


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """Value, low and high, to the second digit of the half-width. Unknown ones are empty."""
    digits = 10 if estimate.status == "constant" else 4
    return rounded_numbers(estimate.value, estimate.low, estimate.high, digits)


def rounded_numbers(
    value: float | None, low: float | None, high: float | None, digits: int = 4
) -> tuple[str, str, str]:
    """`digits` are for a value that has no interval."""
    if value is None:
        return "", "", ""
    if low is None or high is None:
        return f"{value:.{digits}g}", "", ""
    if low == high:
        return (f"{value:.12g}",) * 3
    place = math.floor(math.log10(float(f"{abs(high - low) / 2 or 5e-324:.1e}"))) - 1
    return _to_place(value, place), _to_place(low, place), _to_place(high, place)


def _to_place(number: float, place: int) -> str:
    number = round(number, -place) + 0.0  # no "-0.0"
    if -8 <= place <= 4 or not number:
        return f"{number:.{max(0, -place) if number or place >= -8 else 0}f}"
    return f"{number:.{min(16, max(0, math.floor(math.log10(abs(number))) - place))}e}"


def interval(estimate: Estimate) -> str:
    _, low, high = rounded(estimate)
    return f"{low} to {high}" if low else ""


def value(estimate: Estimate) -> str:
    """Rounded to fit the interval, or else the rough range. A curve gives its extreme."""
    text = rounded(_as_if_real(estimate))[0]
    if not text or not estimate.name.endswith(":curve"):
        return text
    return f"{'lowest' if (estimate.value or 0) < 0 else 'peak'} {text}"


def rough_range(estimate: Estimate) -> str:
    """Empty where there is a real interval. Whoever shows it must say that it is rough."""
    return interval(_as_if_real(estimate)) if estimate.low is None else ""


def _as_if_real(estimate: Estimate) -> Estimate:
    if estimate.low is not None or estimate.rough_low is None:
        return estimate
    return replace(estimate, low=estimate.rough_low, high=estimate.rough_high)


def precision(estimate: Estimate) -> str:
    share = estimate.relative_precision
    if share is None:
        return ""
    return "over ±100%" if share >= 0.995 else f"±{share * 100:.2g}%"


def gain(estimate: Estimate) -> str:
    return f"{estimate.variance_reduction:.1f}×" if estimate.variance_reduction > 1 else "-"


def plain(estimate: Estimate) -> str:
    """The estimate before control variates corrected it, if they did."""
    if estimate.plain_value is None:
        return ""
    value, low, high = estimate.plain_value, estimate.plain_low, estimate.plain_high
    return "{} ({} to {})".format(*rounded(replace(estimate, value=value, low=low, high=high)))


def count(number: int) -> str:
    return f"{number:,}"


def amount(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number:.3g}"


def duration(seconds: float) -> str:
    for unit, size in ("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{min(seconds / size, 1e6):,.0f} {unit}"
    return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"


def seconds_left(result: Result, rate: float) -> float | None:
    """At `rate` observations a second. None unless every awaited estimate knows its progress."""
    shares = [e.progress for e in result.estimates if e.requested and e.status == "unconverged"]
    if not result.estimates or rate <= 0 or not all(shares):
        return None
    return result.observations * (1 / min(filter(None, shares), default=1.0) - 1) / rate


def noun(result: Outcome) -> str:
    """What the result counts: observations or replications."""
    return "replication" if any(run.terminating for run in result._runs()[:1]) else "observation"


def curve_of(result: Result, name: str) -> Curve | None:
    """The curve of the estimate that has this name; None for any other kind of estimate."""
    return result.curves.get(name.removesuffix(":curve")) if name.endswith(":curve") else None


def warning_codes(result: Result, estimate: Estimate) -> list[str]:
    """The codes of the warnings about the estimate's measure, or about the whole model."""
    codes = (
        one.code
        for one in result.warnings
        if one.measure is None
        or estimate.name.startswith(tuple(one.measure + sign for sign in ":<>=!"))
    )
    return list(dict.fromkeys(codes))


def warnings(result: Outcome) -> dict[tuple[str, str | None], str]:
    """A line for each code and measure. In a sweep it is the note that also names the designs."""
    found: dict[tuple[str, str | None], str] = {}
    for one in (one for run in result._runs() for one in run.warnings):
        if (one.code, one.measure) not in found:
            text = next((note for note in result.notes if note.endswith(one.text)), one.text)
            found[one.code, one.measure] = f"Warning: {text}"
    return found


def other_notes(result: Outcome) -> list[str]:
    warned = set(warnings(result).values())
    return [note for note in result.notes if f"Warning: {note}" not in warned]


def status(result: Result, estimate: Estimate) -> str:
    plain = {"unconverged": "not converged", "unreachable": "out of reach"}
    text = plain.get(estimate.status, estimate.status)
    if not estimate.requested and estimate.status != "constant":
        text = "not requested"
    return text + ", with a warning" * bool(warning_codes(result, estimate))


def verdict(result: Outcome) -> str:
    """Such as "Converged", but never that alone if there is a warning."""
    text = result._verdict()
    if warned := len(warnings(result)):
        text += f", {'but ' * (result.status == 'converged')}with {counted(warned, 'warning')}"
    return text


def sums_measures(result: Outcome) -> bool:
    """Whether its count of observations is the total of several measures."""
    runs = (run for run in result._runs() if not run.terminating)
    names = (one.name for run in runs for one in run.estimates if one.observations)
    return len({found[1] for name in names if (found := re.match(r"(.+?)[:<>=!]", name))}) > 1


def all_observations(result: Outcome) -> str:
    summed = " (summed over the measures)" * sums_measures(result)
    return counted(result.observations, noun(result)) + summed


def headline(result: Outcome) -> str:
    total = all_observations(result)
    if not result.seed:  # recorded output, which no engine made
        return f"{verdict(result)}. {total}."
    if result._by_design() is None:
        engines = sum(engine.observations > 0 for engine in result._runs()[0].engines)
        total += f" from {counted(engines, 'engine')}"
    return f"{verdict(result)}. {total} in {duration(result.seconds)}."
