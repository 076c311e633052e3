"""An axis that has been fitted to its values: its ends, its ticks and their labels."""

import math
from collections.abc import Sequence

from mrip.common.immutable import immutable
from mrip.controller.results.charts import Axis

_MARGIN = 0.06  # of the span, beyond the outermost values
_MAX_TICKS = 7
_FINEST_SPAN = 1e-5  # relative to the values; a shorter axis is labelled by offsets from an origin
_ROUND_OFF = 1e-13

Ticks = list[tuple[float, str]]


@immutable
class Scale:
    label: str
    low: float  # at the left, or at the bottom
    high: float
    ticks: Ticks
    log: bool = False

    def share(self, value: float) -> float:
        """0 at the low end, and 1 at the high end."""
        if not self.log:
            return (value - self.low) / (self.high - self.low)
        start = math.log(self.low)
        return (math.log(value) - start) / (math.log(self.high) - start) if value > 0 else -1.0


def of_rows(label: str, names: Sequence[str]) -> Scale:
    """The first row is at the top."""
    return Scale(label, len(names) - 0.5, -0.5, list(enumerate(names)))


def fitted(axis: Axis, values: Sequence[float], needed: Sequence[float] = ()) -> Scale:
    """`needed` are values that must be in view, even beyond an end that the axis gives."""
    if axis.names:
        margin = max(0.5, len(axis.names) / 30)
        places = range(0, len(axis.names), int(_step(len(axis.names) - 1, whole=True)))
        return Scale(
            axis.label, -margin, len(axis.names) - 1 + margin, [(p, axis.names[p]) for p in places]
        )
    ends = [end for end in (axis.low, axis.high) if end is not None]
    positive = [value for value in values if value > 0]
    if axis.log and positive and all(value > 0 for value in (*needed, *ends)):
        low, high = _ends(axis, positive, needed, log=True)
        if high > 10 * low:
            return Scale(axis.label, low, high, _log_ticks(low, high), log=True)
    low, high = _ends(axis, values, needed, log=False)
    whole = len(values) > 1 and high - low > 1 and all(value % 1 == 0 for value in values)
    suffix, ticks = _linear_ticks(low, high, whole)
    return Scale(axis.label + suffix, low, high, ticks)


def _ends(
    axis: Axis, values: Sequence[float], needed: Sequence[float], log: bool
) -> tuple[float, float]:
    floor = -math.inf if axis.low is None else axis.low
    ceiling = math.inf if axis.high is None else axis.high
    inside = [min(max(value, floor), ceiling) for value in values]
    inside += [*needed, *filter(math.isfinite, (floor, ceiling))]
    least, most = min(inside, default=0.0), max(inside, default=0.0)
    if log:
        factor = math.exp(_MARGIN * (math.log(most) - math.log(least)))
        low, high = max(least / factor, 1e-305), min(most * factor, 1e305)
    elif most - least > max(_ROUND_OFF * abs(most), 1e-290):
        low, high = least - _MARGIN * (most - least), most + _MARGIN * (most - least)
    else:
        margin = abs(most) / 10 if abs(most) > 1e-280 else 1.0
        return least - margin, most + margin
    return least if least == floor else low, most if most == ceiling else high


def _step(span: float, whole: bool) -> float:
    """The least of 1, 2, 5, 10, 20 and so on that does not give too many ticks."""
    least = max(span / _MAX_TICKS, whole)
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _linear_ticks(low: float, high: float, whole: bool) -> tuple[str, Ticks]:
    """Also gives what the label must add, for an axis such as 1e12 ± 1 or one near 1e-12."""
    span, size = high - low, max(abs(low), abs(high))
    origin, unit, suffix, letter = 0.0, 1.0, "", ""
    step = _step(span, whole)
    if span < _FINEST_SPAN * size:
        origin = round((low + high) / 2, -math.ceil(math.log10(span)))
        suffix, size = f" {'−' if origin > 0 else '+'} {abs(origin):,.15g}", span
    if not 1e-3 <= size < 1e9:
        unit = 10.0 ** math.floor(math.log10(size))
        suffix += f", in units of {unit:.0e}"
    elif size >= 1e4 and step >= 1000:
        unit, letter = (1e6, "M") if size >= 1e6 and step >= 1e5 else (1e3, "k")
    decimals = max(0, -math.floor(math.log10(step / unit) + 1e-9))
    counts = range(math.ceil((low - origin) / step), math.floor((high - origin) / step) + 1)
    labels = (f"{count * step / unit:,.{decimals}f}{letter}" if count else "0" for count in counts)
    return suffix, [(origin + n * step, text) for n, text in zip(counts, labels, strict=True)]


def _log_ticks(low: float, high: float) -> Ticks:
    first, last = math.floor(math.log10(low)), math.floor(math.log10(high))
    powers = range(first, last + 1, int(_step(last - first, whole=True)))
    factors = (1, 3) if high < 1000 * low else (1,)
    ticks = (float(f"{factor}e{power}") for power in powers for factor in factors)
    return [(tick, f"{tick:,g}") for tick in ticks if low <= tick <= high]
