"""The charts of several designs: one estimate for each, with its interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

from mrip.controller.results import curve_charts, words
from mrip.controller.results.charts import Axis, Bars, Chart, Points, Reference
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.framing import spans_powers, without_outliers
from mrip.controller.results.sweep_tables import baseline_label, design_names
from mrip.controller.results.swept_values import NAME, Params, label_of, varied_names

if TYPE_CHECKING:
    from mrip.controller.results.sweep import Difference, SweepResult

MAX_DRAWN = 1000  # designs
_MAX_ROWS = 30  # designs that are listed by name
_MAX_ARGUMENTS = 6  # that get a plot each
_MAX_COLOURS = 8
_MAX_SHADES = 25  # values of one argument; more are put into _BINS ranges
_BINS = 4
_CHOICE = "the choice"


class _Dot(NamedTuple):
    name: str
    params: Params
    value: float
    low: float | None
    high: float | None
    rough: bool
    chosen: bool

    @property
    def span(self) -> tuple[float, float]:
        if self.low is None or self.high is None or self.rough:
            return self.value, self.value
        return self.low, self.high


def of_estimate(
    sweep: SweepResult, name: str, order: Sequence[int], choice: int | None = None
) -> list[Chart]:
    """Plots of the estimate by design and by argument, and of its differences; or its curves.

    `order` has the indices of the designs, those that matter most first.
    """
    designs = {index: sweep.points[index] for index in order[:MAX_DRAWN]}
    names = dict(zip(designs, design_names(list(designs.values())), strict=True))
    curves = {names[i]: curve for i, one in designs.items() if (curve := words.curve_of(one, name))}
    if curves:
        return [curve_charts.overlaid(name.removesuffix(":curve"), curves)]

    def dots(found: Iterable[tuple[int, Estimate | Difference]]) -> list[_Dot]:
        return [
            _Dot(names[i], designs[i].params, one.value, *_whisker(one), i == choice)
            for i, one in found
            if one.value is not None and i in designs
        ]

    own = [
        (i, one) for i, design in designs.items() for one in design.estimates if one.name == name
    ]
    per = next((f", per {one.per}," for _, one in own if one.per), "")
    arguments = varied_names(list(designs.values()))
    charts = _charts(f"{name}{per}", name, dots(own), arguments)
    if gaps := [(one.point, one) for one in sweep.differences if one.name == name]:
        subject = f"Difference in {name} from {baseline_label(sweep)},"
        # Without the baselines, a line would pass them at a wrong height.
        gaps += ((one.baseline, replace(one, value=0.0, low=None, high=None)) for _, one in gaps[:])
        in_order = sorted(dict(gaps[::-1]).items())
        first = _charts(subject, f"difference in {name}", dots(in_order), arguments)[0]
        zero = Reference("x" if first.in_rows else "y", 0.0, colour="muted")
        charts.append(replace(first, references=[zero]))
    note = f"Only the first {MAX_DRAWN:,} of the {len(order):,} designs are drawn."
    return [replace(one, estimate=name, note=note * (len(order) > MAX_DRAWN)) for one in charts]


def _whisker(one: Estimate | Difference) -> tuple[float | None, float | None, bool]:
    if isinstance(one, Estimate) and one.low is None:
        return one.rough_low, one.rough_high, True
    return one.low, one.high, False


def _charts(subject: str, label: str, dots: list[_Dot], arguments: list[str]) -> list[Chart]:
    """At least one."""
    values = [dot.value for dot in dots]
    axis = Axis(label, log=True)
    if not spans_powers(values):
        axis = without_outliers(label, values, [dot.span for dot in dots])
    numeric = [one for one in arguments if _is_scale(dots, one)]
    charts = [
        Chart(f"{subject} against {one}", _axis_of(dots, one), axis, _against(dots, one))
        for one in numeric[:_MAX_ARGUMENTS]
    ]
    title = f"{subject} for each design"
    if len(dots) <= _MAX_ROWS and (len(arguments) > 1 or not charts):
        charts.insert(0, Chart(title, axis, "", _in_rows(dots)))
    return charts or [Chart(title, "designs, from the lowest to the highest", axis, _ranked(dots))]


def _is_scale(dots: Sequence[_Dot], argument: str) -> bool:
    values = [dot.params.get(argument) for dot in dots]
    return all(type(value) in (int, float) for value in values) and len(set(values)) > 1


def _axis_of(dots: Sequence[_Dot], argument: str) -> Axis:
    values: list[Any] = [dot.params[argument] for dot in dots]
    return Axis(argument, log=spans_powers(list(set(values))))


def _in_rows(dots: Sequence[_Dot]) -> list[Bars]:
    # Two designs may show alike, and a name is what gives a row.
    seen = [dot.name + f" ({_CHOICE})" * dot.chosen for dot in dots]
    names = [name + " " * seen[:place].count(name) for place, name in enumerate(seen)]
    values, lows, highs, rough = _columns(dots)
    return [Bars(names, values, lows, highs, dots=True, rough=rough)]


def _ranked(dots: Sequence[_Dot]) -> list[Points]:
    placed = list(enumerate(sorted(dots, key=lambda dot: dot.value), 1))
    labels = _colour_labels([dot for _, dot in placed], None)
    return _series(placed, labels, lambda dot: None)


def _against(dots: Sequence[_Dot], argument: str) -> list[Points]:
    """Designs that differ only in `argument` are joined by a line."""
    places: list[Any] = [dot.params[argument] for dot in dots]
    placed = list(zip(places, dots, strict=True))
    return _series(placed, _colour_labels(dots, argument), lambda dot: _others(dot, argument))


def _others(dot: _Dot, argument: str | None) -> str:
    others = {name: value for name, value in dot.params.items() if name != argument}
    return label_of(others).removeprefix(f"{NAME}=")


def _series(
    placed: Sequence[tuple[float, _Dot]],
    labels: Sequence[tuple[Any, str]],
    line_of: Callable[[_Dot], str | None],
) -> list[Points]:
    """`labels` has each dot's place in the legend, and its label there."""
    lines: dict[tuple[str, str | None], list[tuple[float, _Dot]]] = {}
    for (_, label), (x, dot) in sorted(zip(labels, placed, strict=True), key=lambda p: p[0][0]):
        lines.setdefault((label, line_of(dot)), []).append((x, dot))
    groups: dict[tuple[str, str | None], list[tuple[float, _Dot]]] = {}
    for (label, line), own in lines.items():  # the lone dots of one colour make one series
        groups.setdefault((label, line if len(own) > 1 else None), []).extend(own)
    series = []
    for (label, line), own in groups.items():
        xs, some = zip(*sorted(own, key=lambda pair: pair[0]), strict=True)
        *numbers, rough = _columns(some)
        points = Points(xs, *numbers, label=label, names=[dot.name for dot in some], rough=rough)
        series.append(replace(points, joined=line is not None))
    rings = (Points([x], [dot.value], label=_CHOICE, rings=True) for x, dot in placed if dot.chosen)
    return [*series, *(replace(one, colour="muted") for one in rings)]


def _columns(dots: Sequence[_Dot]) -> tuple[list[Any], list[Any], list[Any], list[bool]]:
    values, lows, highs = [d.value for d in dots], [d.low for d in dots], [d.high for d in dots]
    return values, lows, highs, [dot.rough for dot in dots]


def _colour_labels(dots: Sequence[_Dot], argument: str | None) -> list[tuple[Any, str]]:
    """By all arguments but `argument` if there are colours enough; else by the strongest one."""
    rest = [_others(dot, argument) for dot in dots]
    if len(set(rest)) <= _MAX_COLOURS:
        if len({dot.params.get(NAME) for dot in dots}) == len(set(rest)):
            rest = [str(dot.params.get(NAME, text)) for dot, text in zip(dots, rest, strict=True)]
        return [(_place_in_legend(dot, argument), one) for dot, one in zip(dots, rest, strict=True)]
    names = dict.fromkeys(name for dot in dots for name in dot.params if name != argument)
    choices = filter(None, (_labels_by(dots, name) for name in names))
    return max(choices, key=lambda labels: _explained(dots, labels), default=[(0, "")] * len(dots))


def _place_in_legend(dot: _Dot, argument: str | None) -> list[Any]:
    """Numbers come in their order. Names, and all that follows them, stay as they were given."""
    values = (value for name, value in dot.params.items() if name != argument)
    return list(takewhile(lambda value: type(value) in (int, float), values))


def _labels_by(dots: Sequence[_Dot], argument: str) -> list[tuple[Any, str]]:
    """Empty if the argument has too many values that have no order."""
    values: list[Any] = [dot.params.get(argument, "-") for dot in dots]
    if not _is_scale(dots, argument):
        labels = [(0, f"{argument}={value}".removeprefix(f"{NAME}=")) for value in values]
        return labels if len(set(labels)) <= _MAX_COLOURS else []
    levels = sorted(set(values))
    if len(levels) <= min(_MAX_SHADES, max(len(dots) // 2, _BINS)):
        return [(value, f"{argument}={value}") for value in values]
    parts = (
        levels[len(levels) * k // _BINS : len(levels) * (k + 1) // _BINS] for k in range(_BINS)
    )
    ranges = {
        v: (part[0], f"{argument} {part[0]:g} to {part[-1]:g}") for part in parts for v in part
    }
    return [ranges[value] for value in values]


def _explained(dots: Sequence[_Dot], labels: Sequence[object]) -> float:
    """How far the colours' values lie apart. It goes by rank, so no one design decides it."""
    groups: dict[object, list[float]] = {}
    ranked = sorted(range(len(dots)), key=lambda place: dots[place].value)
    for rank, place in enumerate(ranked):
        groups.setdefault(labels[place], []).append(rank - (len(dots) - 1) / 2)
    return sum(sum(ranks) ** 2 / len(ranks) for ranks in groups.values()) / math.sqrt(len(groups))
