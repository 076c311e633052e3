"""A sweep's plots: one estimate at every point, with its interval."""

from collections.abc import Mapping, Sequence
from typing import Any

from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.sweep import Difference, SweepResult
from mrip.controller.results.sweep_tables import baseline_label, cells_of
from mrip.controller.results.swept_values import label_of, varied_names
from mrip.controller.views.report import curve_pictures
from mrip.controller.views.report.plots import Axis, Figure, Layer, Mark, Plot, rough_whiskers

_MAX_NAME_LENGTH = 24  # under a point
_MAX_OVERLAYS = 6  # of one curve
# Points are plotted one beside the other up to so many; with one argument, up to the second figure.
_MAX_LISTED, _MAX_EVENLY = 60, 12
_MAX_ARGUMENTS = 8


def of_estimate(sweep: SweepResult, name: str, limits: Sequence[Mark] = ()) -> list[Figure]:
    """Its values at each point and against each argument, and their differences; or its curves."""
    curves = {label_of(p.params): curve for p in sweep.points if (curve := words.curve_of(p, name))}
    if curves:
        return curve_pictures.overlays(name.removesuffix(":curve"), curves)[:_MAX_OVERLAYS]
    values = {i: one for i, p in enumerate(sweep.points) for one in p.estimates if one.name == name}
    per = next((f", per {one.per}," for one in values.values() if one.per), "")
    varied, figures = varied_names(sweep.points), []
    scaled = [one for one in varied if _is_numeric(sweep, one)]
    if len(sweep.points) <= (_MAX_LISTED if len(varied) > 1 else _MAX_EVENLY) or not scaled:
        caption = f"{name}{per} at each point, with its interval"
        figures.append(_figure(sweep, name, caption, values, limits))
    if len(varied) > 1 or not figures:
        arguments = [one for one in varied if one in scaled or not _tells_all_apart(sweep, one)]
        figures += [
            _against(sweep, name, one, values, limits) for one in arguments[:_MAX_ARGUMENTS]
        ]
    if differences := {one.point: one for one in sweep.differences if one.name == name}:
        caption = f"Differences in {name} from {baseline_label(sweep)}"
        figures.append(_figure(sweep, "Difference", caption, differences, [Mark("y", 0.0)]))
    return figures


def _figure(
    sweep: SweepResult,
    quantity: str,
    caption: str,
    found: Mapping[int, Estimate | Difference],
    marks: Sequence[Mark],
) -> Figure:
    """Every point has its place, so that the plots of a sweep line up."""
    varied = varied_names(sweep.points)
    names = [", ".join(cells_of(point.params, varied)) for point in sweep.points]
    axis = Axis.of_names(", ".join(varied), list(map(_shortened, names)))
    return _drawn(sweep, quantity, caption, found, marks, axis, dict(enumerate(range(len(names)))))


def _against(
    sweep: SweepResult,
    name: str,
    argument: str,
    found: Mapping[int, Estimate],
    marks: Sequence[Mark],
) -> Figure:
    given: dict[int, Any] = {
        i: point.params[argument]
        for i, point in enumerate(sweep.points)
        if argument in point.params
    }
    if _is_numeric(sweep, argument):
        axis = Axis.around(argument, given.values())
    else:
        names = {text: at for at, text in enumerate(dict.fromkeys(map(str, given.values())))}
        given = {index: names[str(value)] for index, value in given.items()}
        axis = Axis.of_names(argument, list(map(_shortened, names)))
    return _drawn(sweep, name, f"{name} against {argument}", found, marks, axis, given)


def _is_numeric(sweep: SweepResult, argument: str) -> bool:
    return all(type(point.params.get(argument, 0)) in (int, float) for point in sweep.points)


def _tells_all_apart(sweep: SweepResult, argument: str) -> bool:
    """As the names of scenarios do, whose plot would be that of the points again."""
    return len({point.params.get(argument) for point in sweep.points}) == len(sweep.points)


def _shortened(name: str) -> str:
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: _MAX_NAME_LENGTH - 1]}…"


def _drawn(
    sweep: SweepResult,
    quantity: str,
    caption: str,
    found: Mapping[int, Estimate | Difference],
    marks: Sequence[Mark],
    axis: Axis,
    positions: Mapping[int, float],
) -> Figure:
    """`positions` has the place of each point along the axis."""
    places = sorted(positions, key=positions.__getitem__)
    values, lows, highs, *rough = (
        [getattr(found.get(place), end, None) for place in places]
        for end in ("value", "low", "high", "rough_low", "rough_high")
    )
    if all(value is None for value in values):
        return Figure(caption, "No values so far.", None)
    layers = [Layer("whiskers", lows, highs), *rough_whiskers(*rough), Layer("points", values)]
    best = (at for at in places if getattr(sweep.points[at], "verdict", None) == "best")
    choice = [Mark("x", positions[at], "the choice", colour="good") for at in best]
    shown = [*values, *lows, *highs, *rough[0], *rough[1], *(mark.at for mark in marks)]
    x = [positions[place] for place in places]
    plot = Plot(axis, Axis.around(quantity, shown), x, layers, [*marks, *choice])
    return Figure(caption, f"{caption}. The tables give the numbers.", plot)
