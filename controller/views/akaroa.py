"""A result as the table that the scripts of Akaroa2's users read."""

import re

from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result

_HEADING = "Param    Estimate       Delta  Conf    TotalObs    TransObs"


def format_table(result: Result) -> str:
    """Only the parameters' rows start with white space. What is unknown is `nan`."""
    rows = sorted((_parameter(estimate), _figures(estimate)) for estimate in result.estimates)
    return "\n".join([_HEADING, *(f" {label:>4} {figures}" for (_, label), figures in rows)])


def _parameter(estimate: Estimate) -> tuple[int, str]:
    """The row's sort key and label. Akaroa2 numbers its parameters; other programs name them."""
    name = estimate.name.removesuffix(":mean")
    match = re.fullmatch(r"param(\d+)", name)
    return (int(match[1]), match[1]) if match else (0, re.sub(r"[^\w.-]", "_", name))


def _figures(estimate: Estimate) -> str:
    value = float("nan") if estimate.value is None else estimate.value
    delta = float("nan")
    if estimate.low is not None and estimate.high is not None:
        delta = max(value - estimate.low, estimate.high - value)
    confidence = f"{estimate.confidence:g}".ljust(4, "0")
    total = estimate.observations + estimate.discarded
    interval = f"{value:11.{_digits(value, delta)}g} {delta:11.6g} {confidence:>5}"
    return f"{interval} {total:11} {estimate.discarded:11}"


def _digits(value: float, delta: float) -> int:
    """Six, or as many as it takes for rounding to stay well inside the interval."""
    return next((n for n in range(6, 17) if not abs(value) > delta * 10 ** (n - 2)), 17)
