"""Charts of curves: one with its band, several overlaid, and Welch's plot for a warm-up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.summaries.curves import Curve
from mrip.common.text import percent
from mrip.controller.results.charts import Axis, Chart, Line, Reference
from mrip.controller.results.framing import around, without_outliers

MAX_POINTS_DRAWN = 600
MAX_OVERLAID = 48
_MAX_WITH_BANDS = 8  # more bands on one another would hide the lines
_FRAMED_SHARE = 0.1  # times that a smaller share of the replications reach do not set the y axis
_WINDOW_DIVISOR = 40  # Welch's window reaches 1/40 of the curve to either side


def with_band(measure: str, curve: Curve, confidence: float) -> Chart:
    drawn = _thinned(curve)
    band = f"{percent(confidence)} band for the whole mean curve"
    spread = "5% to 95% of single replications"
    single = Line(drawn.times, drawn.p50, drawn.p5, drawn.p95, colour="muted", dashed=True)
    lines = [
        replace(single, label="their median", band_label=spread),
        Line(drawn.times, drawn.value, drawn.low, drawn.high, label="mean", band_label=band),
    ]
    marks = []
    counts = curve.replications
    if counts and counts[-1] < counts[0]:
        last_of_all = next(place for place, count in enumerate(counts) if count < counts[0]) - 1
        marks = [Reference("x", curve.times[last_of_all], "some replications end")]
    chart = _chart(f"Curve of {measure}", measure, drawn, lines, marks)
    return replace(chart, estimate=f"{measure}:curve")


def overlaid(measure: str, curves: Mapping[str, Curve]) -> Chart:
    """The curves of designs, given by their names."""
    names = [name for name, curve in curves.items() if curve.times]
    some = {name: _thinned(curves[name]) for name in names[:: len(names) // (MAX_OVERLAID + 1) + 1]}
    lines = [Line(one.times, one.value, one.low, one.high, label=k) for k, one in some.items()]
    title = f"Mean curve of {measure} for each design"
    if len(lines) > _MAX_WITH_BANDS:
        lines = [replace(line, low=(), high=()) for line in lines]
    else:
        title += ", with its band"
    spans = [(min(one.value), max(one.value)) for one in some.values()]
    axis = without_outliers(measure, [max(span, key=abs) for span in spans], spans)
    note = f"{len(some)} of the {len(names):,} designs are drawn. " * (len(some) < len(names))
    note += "A curve that leaves the plot is off the scale." * (axis != Axis(measure))
    time = next((curve.axis for curve in some.values()), "time")
    return Chart(title, time, axis, lines, estimate=f"{measure}:curve", note=note.strip())


def warm_up(measure: str, curve: Curve) -> tuple[Chart, str] | None:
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
    marks = [Reference("y", level, shade=(level - margin, level + margin), colour="muted")]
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
        marks.append(Reference("x", cut, shade=(start, cut)))
        advice = (
            f"From {curve.axis} {cut:g} on, {measure} stays {near}. Some bias lasts longer, so if "
            f"you are after a steady state, call sim.reset() later: at {later:g}, say."
        )
    else:
        advice = f"{measure} is {near} from the start. At this precision it shows no warm-up."
    kept = _places(values)
    shown = replace(curve, times=times[kept].tolist(), replications=[])
    lines = [
        Line(shown.times, values[kept].tolist(), colour="muted", label="mean"),
        Line(shown.times, smooth[kept].tolist(), label="its moving average"),
    ]
    title = f"Welch's plot of {measure}; dashed, the level of its second half"
    return _chart(title, measure, shown, lines, marks), advice


def moving_average(values: Floats, reach: int) -> Floats:
    """Centred, so the window narrows toward both ends."""
    places = np.arange(len(values))
    reaches = np.minimum(reach, np.minimum(places, places[::-1]))
    sums = np.append(0.0, (values - values[-1]).cumsum())
    averages: Floats = (sums[places + reaches + 1] - sums[places - reaches]) / (2 * reaches + 1)
    return averages + float(values[-1])


def _chart(
    title: str, measure: str, curve: Curve, lines: list[Line], marks: Sequence[Reference]
) -> Chart:
    if not curve.times:
        return Chart(title, curve.axis, measure, [])
    counts = np.array(curve.replications or [1] * len(curve.times))
    end = int(np.flatnonzero(counts >= _FRAMED_SHARE * counts.max())[-1]) + 1
    ys = [y for line in lines for column in (line.y, line.low, line.high) for y in column[:end]]
    ys += [y for mark in marks if mark.axis == "y" for y in mark.shade or ()]
    time = Axis(curve.axis, curve.times[0], curve.times[-1])
    return Chart(title, time, around(measure, ys), lines, marks)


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
