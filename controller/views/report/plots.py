"""Plots as plain data, which assets/plots.js and charts.py draw. They know nothing of runs."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from mrip.common.text import printable

Values = Sequence[float | None]  # None leaves a gap
# The colours of the style sheet, by name, as they are on white. "muted" is grey.
PALETTE = {
    "main": "#1f63c6",
    "second": "#a84f08",
    "good": "#16713f",
    "bad": "#bb2532",
    "violet": "#7b45c9",
    "teal": "#0b8a99",
    "pink": "#c93c9a",
    "olive": "#857d00",
}

_MARGIN = 0.08  # of the span, beyond the outermost values
_FINEST_SPAN = (
    1e-5  # relative to the values; a shorter axis is labelled with offsets from an origin
)


@dataclass(frozen=True)
class Layer:
    """A band or whiskers run from `y` up to `high`."""

    kind: Literal["line", "points", "bars", "band", "whiskers"]
    y: Values
    high: Values = ()
    colour: str = "main"
    label: str = ""  # in the legend
    dashed: bool = False


@dataclass(frozen=True)
class Mark:
    """A dashed line across the plot, with an optional shaded stretch."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""
    shade: tuple[float, float] | None = None
    colour: str = "second"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    names: Sequence[str] = ()  # of the places 0, 1, 2, ..., on an axis of categories

    @classmethod
    def around(cls, label: str, values: Iterable[float | None]) -> "Axis":
        known = [value for value in values if value is not None] or [0.0]
        low, high = min(known), max(known)
        margin = _MARGIN * (high - low) or abs(low) / 10 or 1.0
        return cls(label, low - margin, high + margin)

    @classmethod
    def of_names(cls, label: str, names: Sequence[str]) -> "Axis":
        margin = max(0.5, len(names) / 40)
        return cls(label, -margin, len(names) - 1 + margin, names)


@dataclass(frozen=True)
class Plot:
    x_axis: Axis
    y_axis: Axis
    x: Sequence[float]  # ascending
    layers: Sequence[Layer]
    marks: Sequence[Mark] = ()

    @property
    def legend(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.label]

    def json(self) -> str:
        scales = {"x": _Scale(self.x_axis), "y": _Scale(self.y_axis)}
        encoded = {
            "axes": {name: scale.encoded for name, scale in scales.items()},
            "x": scales["x"].all(self.x),
            "layers": [
                vars(layer) | {"y": scales["y"].all(layer.y), "high": scales["y"].all(layer.high)}
                for layer in self.layers
            ],
            "marks": [
                vars(mark)
                | {
                    "at": scales[mark.axis].all([mark.at])[0],
                    "shade": mark.shade and scales[mark.axis].all(mark.shade),
                    "label": printable(mark.label),
                }
                for mark in self.marks
            ],
        }
        return json.dumps(encoded, separators=(",", ":"), allow_nan=False)


def rough_whiskers(low: Values, high: Values) -> list[Layer]:
    """The layer for rough ranges, if there are any. They must not look like real intervals."""
    layer = Layer("whiskers", low, high, "second", "rough range, not an interval", dashed=True)
    return [layer] * any(end is not None for end in low)


class Figure(NamedTuple):
    caption: str
    description: str  # for those who cannot see the plot, and shown when there is none
    plot: Plot | None


class _Scale:
    """Brings an axis such as 1e12 ± 1, or one near 1e-12, to numbers that are short to print."""

    def __init__(self, axis: Axis) -> None:
        span, size = axis.high - axis.low, max(abs(axis.low), abs(axis.high))
        self._origin, self._unit, label = 0.0, 1.0, axis.label
        if 0 < span < _FINEST_SPAN * size:
            self._origin = round((axis.low + axis.high) / 2, -math.ceil(math.log10(span)))
            label += f" {'−' if self._origin > 0 else '+'} {abs(self._origin):,.15g}"
            size = span
        if size > 1e-300 and not 1e-3 <= size < 1e14:
            self._unit = 10.0 ** math.floor(math.log10(size))
            label += f", in units of {self._unit:.0e}"
        self.encoded = {
            "label": printable(label),
            "range": self.all([axis.low, axis.high]),
            "names": [printable(name) for name in axis.names],
        }

    def all(self, values: Values) -> list[float | None]:
        scaled = (math.nan if v is None else (v - self._origin) / self._unit for v in values)
        return [float(f"{value:.8g}") if math.isfinite(value) else None for value in scaled]
