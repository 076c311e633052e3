"""Pictures of curves: one with its band, several overlaid, and Welch's plot for a warm-up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.curves import Curve
from mrip.common.text import percent
from mrip.controller.views.report.plots import PALETTE, Axis, Figure, Layer, Mark, Plot

MAX_POINTS_DRAWN = 600
_FRAMED_SHARE = 0.1  # times that a smaller share of the replications reach do not set the y axis
_WINDOW_DIVISOR = 40  # Welch's window reaches 1/40 of the curve to either side


def with_band(measure: str, curve: Curve, confidence: float) -> Figure:
    drawn = _thinned(curve)
    band = f"{percent(confidence)} band for the whole mean curve"
    layers = [
        Layer("band", drawn.p5, drawn.p95, "muted", "5% to 95% of single replications"),
        Layer("line", drawn.p50, colour="muted", label="their median", dashed=True),
        Layer("band", drawn.low, drawn.high, label=band * any(v is not None for v in drawn.low)),
        Layer("line", drawn.value, label="mean"),
    ]
    marks = []
    counts = curve.replications
    if counts and counts[-1] < counts[0]:
        last_of_all = next(place for place, count in enumerate(counts) if count < counts[0]) - 1
        marks = [Mark("x", curve.times[last_of_all], "some replications end")]
    return _figure(f"Curve of {measure}", measure, drawn, layers, marks)


def overlays(measure: str, curves: Mapping[str, Curve]) -> list[Figure]:
    """Overlays the curves of designs, given by label: as many in one plot as there are colours."""
    labels = [label for label, curve in curves.items() if curve.times]
    figures = []
    for start in range(0, len(labels), len(PALETTE)):
        some = {label: _thinned(curves[label]) for label in labels[start : start + len(PALETTE)]}
        times = np.unique(np.concatenate([curve.times for curve in some.values()]))
        layers = []
        for colour, (label, curve) in zip(PALETTE, some.items(), strict=False):
            low, high, value = (
                _listed(np.interp(times, curve.times, np.array(ys, float), np.nan, np.nan))
                for ys in (curve.low, curve.high, curve.value)
            )
            layers += [Layer("band", low, high, colour), Layer("line", value, (), colour, label)]
        shared = replace(curves[labels[start]], times=times.tolist(), replications=[])
        caption = f"Mean curve of {measure} for each design, with its band"
        figures.append(_figure(caption, measure, shared, layers))
    return figures


def warm_up(measure: str, curve: Curve) -> tuple[Figure, str] | None:
    """Welch's plot and what it suggests, for the stretch of the curve that has a band."""
    banded = [place for place, low in enumerate(curve.low) if low is not None]
    if len(banded) < 10:
        return None
    times, values, lows, highs = (
        np.array(column, float)[banded]
        for column in (curve.times, curve.value, curve.low, curve.high)
    )
    smooth = moving_average(values, max(len(values) // _WINDOW_DIVISOR, 1))
    half = int(np.searchsorted(times, (times[0] + times[-1]) / 2))
    level, margin = float(values[half:].mean()), float((highs - lows).max() / 2)
    outside = np.flatnonzero(abs(smooth - level) > margin + 1e-12 * abs(level))
    settled = int(outside[-1]) + 1 if len(outside) else 0
    marks = [Mark("y", level, shade=(level - margin, level + margin), colour="muted")]
    near = f"within ±{margin:.2g} (the band's widest half-width) of {level:.4g}"
    if curve.p5[-1] == curve.p95[-1] and curve.p5 != curve.p95:
        advice = (
            f"{measure} ends at {curve.p50[-1]:g} in nearly every replication. If that is the end "
            "of the story, as in an epidemic, there is no steady state to warm up for."
        )
    elif settled > half:
        advice = (
            f"{measure} has not settled: in the second half it does not stay {near}, its average "
            "there. If you are after a steady state, make the replications longer."
        )
    elif settled:
        start, cut = float(times[0]), float(times[settled])
        later = start + float(f"{2 * (cut - start):.2g}")
        marks.append(Mark("x", cut, shade=(start, cut)))
        advice = (
            f"From {curve.axis} {cut:g} on, {measure} stays {near}. Some bias lasts longer, so if "
            f"you are after a steady state, call sim.reset() later: at {later:g}, say."
        )
    else:
        advice = f"{measure} is {near} from the start. At this precision it shows no warm-up."
    kept = _places(values)
    layers = [
        Layer("line", values[kept].tolist(), colour="muted", label="mean"),
        Layer("line", smooth[kept].tolist(), label="its moving average"),
    ]
    shown = replace(curve, times=times[kept].tolist(), replications=[])
    caption = f"Welch's plot of {measure}; dashed, the level of its second half"
    return _figure(caption, measure, shown, layers, marks), advice


def moving_average(values: Floats, reach: int) -> Floats:
    """Centred, so the window narrows toward both ends."""
    places = np.arange(len(values))
    reaches = np.minimum(reach, np.minimum(places, places[::-1]))
    sums = np.append(0.0, (values - values[-1]).cumsum())
    averages: Floats = (sums[places + reaches + 1] - sums[places - reaches]) / (2 * reaches + 1)
    return averages + float(values[-1])


def _figure(
    caption: str, measure: str, curve: Curve, layers: list[Layer], marks: Sequence[Mark] = ()
) -> Figure:
    if not curve.times:
        return Figure(caption, "No values so far.", None)
    first, last = curve.times[0], curve.times[-1]
    counts = np.array(curve.replications or [1] * len(curve.times))
    end = int(np.flatnonzero(counts >= _FRAMED_SHARE * counts.max())[-1]) + 1
    ys = [y for layer in layers for y in (*layer.y[:end], *layer.high[:end])]
    ys += [y for mark in marks if mark.axis == "y" for y in mark.shade or ()]
    x_axis = Axis(curve.axis, first, last) if last > first else Axis.around(curve.axis, [first])
    plot = Plot(x_axis, Axis.around(measure, ys), curve.times, layers, marks)
    return Figure(caption, f"{caption}, from {curve.axis} {first:g} to {last:g}.", plot)


def _places(values: Floats) -> list[int]:
    """The indices to draw. A long curve keeps its ends, and the extremes of each short stretch."""
    if len(values) <= MAX_POINTS_DRAWN:
        return list(range(len(values)))
    stretches = np.array_split(np.arange(len(values)), MAX_POINTS_DRAWN // 2 - 1)
    extremes = (int(s[pick(values[s])]) for s in stretches for pick in (np.argmin, np.argmax))
    return sorted({0, len(values) - 1, *extremes})


def _thinned(curve: Curve) -> Curve:
    kept = _places(np.array(curve.value))
    lists = {name: own for name, own in vars(curve).items() if isinstance(own, list) and own}
    thin: dict[str, Any] = {name: [own[i] for i in kept] for name, own in lists.items()}
    return replace(curve, **thin)


def _listed(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]
