"""Chooses the ends of an axis, so that a few wild values do not flatten the others."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from mrip.controller.results.charts import Axis

_MARGIN = 0.08  # of the span
_FAR = 8  # a value is off the scale if it is this many times the others' span beyond them
_WIDE_RATIO = 100  # of the greatest value to the least, from which an axis may be logarithmic


def around(label: str, values: Iterable[float | None]) -> Axis:
    """An axis that these values fill, whatever else the chart has."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    if not known or not 0 < (margin := _MARGIN * (max(known) - min(known))) < 1e300:
        return Axis(label)
    return Axis(label, min(known) - margin, max(known) + margin)


def spans_powers(values: Sequence[float]) -> bool:
    """Whether the values are spread over several powers of ten, with no one great gap."""
    if not values or min(values) <= 0 or max(values) < _WIDE_RATIO * min(values):
        return False
    logs = sorted(map(math.log, values))
    crowded = logs[(len(logs) - 1) // 2] < logs[-1] - math.log(10) + 1e-9  # on a linear axis
    return crowded and max(b - a for a, b in pairwise(logs)) <= 0.55 * (logs[-1] - logs[0])


def without_outliers(
    label: str, values: Sequence[float], spans: Sequence[tuple[float, float]]
) -> Axis:
    """An axis for most of the values. `spans` has the least and the most that each one draws."""
    ranked = sorted(zip(values, spans, strict=True))
    top = _count_kept(ranked)
    mirrored = [(-value, (-high, -low)) for value, (low, high) in ranked[:top][::-1]]
    bottom = top - _count_kept(mirrored)
    if top - bottom == len(ranked):
        return Axis(label)
    low, high = _hull([span for _, span in ranked[bottom:top]])
    room = (high - low) / 4  # for the arrows and their values
    return Axis(label, low - room if bottom else None, high + room if top < len(ranked) else None)


def _count_kept(ranked: Sequence[tuple[float, tuple[float, float]]]) -> int:
    """The values below the first great gap. At least half are kept."""
    half = (len(ranked) + 1) // 2
    low, high = _hull([span for _, span in ranked[:half]])
    for kept, (value, span) in enumerate(ranked[half:], half):
        # One or two values may be close by chance, so their size counts too.
        size = max(high - low, *((abs(low), abs(high)) if kept < 3 else (abs(high) / 4,)))
        if high > low and value - high > _FAR * size:
            return kept
        low, high = _hull([(low, high), span])
    return len(ranked)


def _hull(spans: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return min((low for low, _ in spans), default=0), max((high for _, high in spans), default=0)
