"""A sweep's plots: one estimate for every design, with its interval."""

from collections.abc import Mapping, Sequence
from typing import Any

from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.sweep import Difference, SweepResult
from mrip.controller.results.sweep_tables import baseline_label, cells_of
from mrip.controller.results.swept_values import label_of, varied_names
from mrip.controller.views.report import curve_pictures
from mrip.controller.views.report.plots import Axis, Figure, Layer, Mark, Plot, rough_whiskers

_MAX_NAME_LENGTH = 24  # of a label on the x axis
_MAX_OVERLAYS = 6  # plots of one curve
_MAX_LISTED = 60  # designs that are plotted side by side
_MAX_LISTED_OF_ONE_ARGUMENT = 12  # more than this are plotted against the argument's value
_MAX_ARGUMENTS = 8

Layout = tuple[Axis, Mapping[int, float]]  # an x axis, and each design's position on it


def of_estimate(sweep: SweepResult, name: str, limits: Sequence[Mark] = ()) -> list[Figure]:
    """Plots of the estimate by design and by argument, and of its differences; or its curves."""
    curves = {label_of(d.params): curve for d in sweep.points if (curve := words.curve_of(d, name))}
    if curves:
        return curve_pictures.overlays(name.removesuffix(":curve"), curves)[:_MAX_OVERLAYS]
    values = {i: one for i, d in enumerate(sweep.points) for one in d.estimates if one.name == name}
    per = next((f", per {one.per}," for one in values.values() if one.per), "")
    varied, figures = varied_names(sweep.points), []
    scaled = [one for one in varied if _is_numeric(sweep, one)]
    most = _MAX_LISTED if len(varied) > 1 else _MAX_LISTED_OF_ONE_ARGUMENT
    if len(sweep.points) <= most or not scaled:
        caption = f"{name}{per} for each design, with its interval"
        figures.append(_figure(sweep, name, caption, values, limits, _side_by_side(sweep)))
    if len(varied) > 1 or not figures:
        arguments = [one for one in varied if one in scaled or not _tells_all_apart(sweep, one)]
        figures += [
            _figure(sweep, name, f"{name} against {one}", values, limits, _against(sweep, one))
            for one in arguments[:_MAX_ARGUMENTS]
        ]
    if differences := {one.point: one for one in sweep.differences if one.name == name}:
        caption, zero = f"Differences in {name} from {baseline_label(sweep)}", [Mark("y", 0.0)]
        layout = _side_by_side(sweep)
        figures.append(_figure(sweep, "Difference", caption, differences, zero, layout))
    return figures


def _side_by_side(sweep: SweepResult) -> Layout:
    """Every design has its place, so that the plots of a sweep line up."""
    varied = varied_names(sweep.points)
    names = [_shortened(", ".join(cells_of(design.params, varied))) for design in sweep.points]
    return Axis.of_names(", ".join(varied), names), {index: index for index in range(len(names))}


def _against(sweep: SweepResult, argument: str) -> Layout:
    given: dict[int, Any] = {
        i: one.params[argument] for i, one in enumerate(sweep.points) if argument in one.params
    }
    if _is_numeric(sweep, argument):
        return Axis.around(argument, given.values()), given
    names = {text: at for at, text in enumerate(dict.fromkeys(map(str, given.values())))}
    positions = {index: names[str(value)] for index, value in given.items()}
    return Axis.of_names(argument, list(map(_shortened, names))), positions


def _is_numeric(sweep: SweepResult, argument: str) -> bool:
    return all(type(design.params.get(argument, 0)) in (int, float) for design in sweep.points)


def _tells_all_apart(sweep: SweepResult, argument: str) -> bool:
    """Whether each design has its own value, so that a plot would repeat the side-by-side one."""
    return len({design.params.get(argument) for design in sweep.points}) == len(sweep.points)


def _shortened(name: str) -> str:
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: _MAX_NAME_LENGTH - 1]}…"


def _figure(
    sweep: SweepResult,
    quantity: str,
    caption: str,
    found: Mapping[int, Estimate | Difference],
    marks: Sequence[Mark],
    layout: Layout,
) -> Figure:
    axis, positions = layout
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
