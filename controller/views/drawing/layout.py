"""Turns a chart into plain shapes, with their colours, legend and scales."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from mrip.common.immutable import immutable
from mrip.controller.results import words
from mrip.controller.results.charts import Bars, Bins, Chart, Line, Points, Reference, Values
from mrip.controller.views.drawing.scale import Scale, fitted, of_rows

# The colours of the style sheet, as they are on white.
PALETTE = {
    "main": "#1f63c6",
    "second": "#a84f08",
    "good": "#16713f",
    "bad": "#bb2532",
    "violet": "#7b45c9",
    "teal": "#0b8a99",
    "pink": "#c93c9a",
    "olive": "#857d00",
    "muted": "#5a6577",
}
NO_VALUES = "No values so far."
_DISTINCT = list(PALETTE)[:-1]
# More series than colours get shades in their order. These can be seen on white and on black.
_SHADES = np.array([(123, 69, 201), (40, 120, 220), (20, 160, 140), (190, 160, 0), (225, 70, 40)])
_SHADES_IN_LEGEND = 6
_MAX_TIPS_ON_A_LINE = 100
_MAX_SIZE = 1e300  # the span of larger numbers would overflow
_ROW_SHARE = 0.7  # of a row's height, that its bars take

T = TypeVar("T")
Point = tuple[float, float]
Kind = Literal["band", "boxes", "line", "link", "whiskers", "dots", "rings"]


@immutable
class Shape:
    """A path is the outline of a band or a box, a line, or the single point of a dot or a ring."""

    kind: Kind
    paths: Sequence[Sequence[Point]]
    colour: str  # a name in PALETTE, or #rrggbb
    label: str = ""
    dashed: bool = False


class Tip(NamedTuple):
    """What the pointer shows at a point."""

    x: float
    y: float
    text: str


class Arrow(NamedTuple):
    """Stands at the edge for a dot that is off the scale."""

    x: float
    y: float
    direction: Literal["up", "down", "left", "right"]
    text: str
    colour: str


class _Datum(NamedTuple):
    place: float
    value: float | None
    low: float | None
    high: float | None
    name: str
    rough: bool


class Layout:
    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self.shapes: list[Shape] = []
        self.references: list[Reference] = [one for one in chart.references if _known(one.at)]
        self._bars = [one for one in chart.series if isinstance(one, Bars)]
        self.rows = list(dict.fromkeys(name for one in self._bars for name in one.names))
        self._tips: list[Tip] = []
        self._colours = _colours(chart)
        for series in chart.series:
            colour = series.colour or self._colours[series.label]
            if isinstance(series, Bins):
                self._add_bins(series, colour)
            elif isinstance(series, Line):
                self._add_line(series, colour)
            else:
                self._add_points(series, colour)
        self.shapes = [shape for shape in self.shapes if shape.paths]
        self.x = self._scale("x")
        self.y = of_rows(chart.axis("y").label, self.rows) if self.rows else self._scale("y")
        shapes = (self._on_scale(one) if one.kind == "link" else one for one in self.shapes)
        self.shapes = [shape for shape in shapes if shape.paths]

    @property
    def tips(self) -> list[Tip]:
        return [
            tip if inside == tip[:2] else Tip(*inside, f"{tip.text}, off the scale")
            for tip in self._tips
            for inside in [self._within(tip.x, tip.y)]
        ]

    @cached_property
    def arrows(self) -> list[Arrow]:
        """Each has its value beside it, unless another arrow is too near for that."""
        found = []
        for shape in self.shapes:
            for [(x, y)] in shape.paths if shape.kind == "dots" else ():
                edge_x, edge_y = self._within(x, y)
                if x != edge_x:
                    side: Literal["left", "right"] = "right" if x > edge_x else "left"
                    found.append(Arrow(edge_x, edge_y, side, words.amount(x), shape.colour))
                elif y != edge_y:
                    end: Literal["up", "down"] = "up" if y > edge_y else "down"
                    found.append(Arrow(edge_x, edge_y, end, words.amount(y), shape.colour))
        places = np.array([(self.x.share(one.x), self.y.share(one.y)) for one in found])
        room = 0.1, 0.9 / len(self.rows) if self.rows else 0.08
        return [
            one if (abs(places - place) < room).all(axis=1).sum() == 1 else one._replace(text="")
            for one, place in zip(found, places, strict=True)
        ]

    @property
    def legend(self) -> list[Shape]:
        """A shape for each label. Of a row of shades, only some are listed."""
        shaded = [label for label, colour in self._colours.items() if colour not in PALETTE]
        listed = np.linspace(0, len(shaded) - 1, _SHADES_IN_LEGEND).round().tolist()
        skipped = {"", *(label for place, label in enumerate(shaded) if place not in listed)}
        found = {shape.label: shape for shape in self.shapes if shape.label not in skipped}
        rough = [shape for shape in self.shapes if shape.kind == "whiskers" and shape.dashed]
        return [
            *found.values(),
            *(replace(one, colour="muted", label="rough range, no interval") for one in rough[:1]),
        ]

    @property
    def note(self) -> str:
        arrows = "An arrow marks a value that is off the scale." * bool(self.arrows)
        logs = (f"The axis of {one.label} is logarithmic." for one in (self.x, self.y) if one.log)
        return " ".join(filter(None, (self.chart.note, arrows, *logs)))

    @property
    def dot_size(self) -> float:
        """The diameter in pixels. Many dots are small."""
        dots = sum(len(shape.paths) for shape in self.shapes if shape.kind == "dots")
        return 7 if dots <= 60 else 5 if dots <= 300 else 3

    def _add_points(self, series: Points | Bars, colour: str) -> None:
        def at(place: float, value: float) -> Point:
            return (value, place) if isinstance(series, Bars) else (place, value)

        height = _ROW_SHARE / max(len(self._bars), 1)
        if isinstance(series, Bars):
            rows = {name: row for row, name in enumerate(self.rows)}
            shift = height * (self._bars.index(series) - (len(self._bars) - 1) / 2)
            if sum(len(one.names) for one in self._bars) == len(rows):  # no row is shared
                shift, height = 0.0, _ROW_SHARE
            places, values = [rows[name] + shift for name in series.names], series.values
        else:
            places, values = list(series.x), series.y
        data = _data(places, values, series.low, series.high, series.names, series.rough)
        dots = [at(one.place, one.value) for one in data if one.value is not None]
        if isinstance(series, Points) and series.rings:
            self.shapes.append(Shape("rings", [[dot] for dot in dots], colour, series.label))
            return
        boxed = isinstance(series, Bars) and not series.dots
        if boxed:
            boxes = [_box(0.0, x, y - 0.45 * height, y + 0.45 * height) for x, y in dots]
            self.shapes.append(Shape("boxes", boxes, colour, series.label))
        if isinstance(series, Points) and series.joined:
            self.shapes.append(Shape("link", [dots] * (len(dots) > 1), colour))
        for rough in False, True:
            whiskers = [
                [at(one.place, one.low), at(one.place, one.high)]
                for one in data
                if one.low is not None and one.high is not None and one.rough == rough
            ]
            self.shapes.append(Shape("whiskers", whiskers, colour, dashed=rough))
        if not boxed:
            self.shapes.append(Shape("dots", [[dot] for dot in dots], colour, series.label))
        for one in data:
            if one.value is not None:
                name = one.name or self._name(series.label, one.place)
                if isinstance(series, Bars):
                    name = ", ".join(filter(None, (one.name, series.label)))
                self._tips.append(Tip(*at(one.place, one.value), _tip_text(name, one)))

    def _add_line(self, series: Line, colour: str) -> None:
        data = _data(series.x, series.y, series.low, series.high)
        below = _stretches([(one.place, one.low if _known(one.high) else None) for one in data])
        above = _stretches([(one.place, one.high if _known(one.low) else None) for one in data])
        outlines = [[*low, *high[::-1]] for low, high in zip(below, above, strict=True)]
        lines = _stretches([(one.place, one.value) for one in data])
        self.shapes += [
            Shape("band", outlines, colour, series.band_label),
            Shape("line", lines, colour, series.label, series.dashed),
            Shape("dots", [line for line in lines if len(line) == 1], colour),
        ]
        for one in data[:: -(len(data) // _MAX_TIPS_ON_A_LINE + 1)][::-1]:  # the last is kept
            if one.value is not None:
                text = _tip_text(self._name(series.label, one.place), one)
                self._tips.append(Tip(one.place, one.value, text))

    def _add_bins(self, series: Bins, colour: str) -> None:
        bins = [
            (low, high, height)
            for (low, high), height in zip(pairwise(series.edges), series.heights, strict=False)
            if _known(low) and _known(high) and _known(height)
        ]
        boxes = [_box(low, high - 0.06 * (high - low), 0.0, height) for low, high, height in bins]
        self.shapes.append(Shape("boxes", boxes, colour, series.label))
        self._tips += (Tip((a + b) / 2, y, f"{a:.6g} to {b:.6g}: {y:.3g}") for a, b, y in bins)

    def _name(self, label: str, place: float) -> str:
        where = f"{self.chart.axis('x').label} {place:,.10g}"
        return f"{label}, {where}" if label else where

    def _scale(self, which: Literal["x", "y"]) -> Scale:
        axis, column = self.chart.axis(which), "xy".index(which)
        values = [point[column] for shape in self.shapes for path in shape.paths for point in path]
        own = [one for one in self.references if one.axis == which]
        values += (end for one in own for end in one.shade or () if _known(end))
        boxed = any(shape.kind == "boxes" for shape in self.shapes)
        if boxed and (which == "x") == bool(self.rows) and min(values) == 0:
            axis = replace(axis, low=0.0)  # bars stand on the axis
        return fitted(axis, values, [one.at for one in own])

    def _on_scale(self, link: Shape) -> Shape:
        """A line to an arrow would show a wrong slope."""
        points = [(x, y if self._within(x, y) == (x, y) else None) for x, y in link.paths[0]]
        return replace(link, paths=_stretches(points))

    def _within(self, x: float, y: float) -> Point:
        bottom, top = sorted((self.y.low, self.y.high))
        return min(max(x, self.x.low), self.x.high), min(max(y, bottom), top)


def _colours(chart: Chart) -> dict[str, str]:
    """The colour for each label, of the series that name none."""
    labels = list(dict.fromkeys(one.label for one in chart.series if one.colour is None))
    free = [name for name in _DISTINCT if all(one.colour != name for one in chart.series)]
    if len(labels) <= len(free):
        return dict(zip(labels, free, strict=False))
    places = np.linspace(0, len(_SHADES) - 1, len(labels))
    parts = np.array([np.interp(places, range(len(_SHADES)), part) for part in _SHADES.T], int)
    shades = ("#" + bytes(rgb).hex() for rgb in parts.T.tolist())
    return dict(zip(labels, shades, strict=True))


def _known(value: float | None) -> bool:
    return value is not None and math.fabs(value) < _MAX_SIZE


def _data(
    places: Sequence[float],
    values: Values,
    lows: Values,
    highs: Values,
    names: Sequence[str] = (),
    rough: Sequence[bool] = (),
) -> list[_Datum]:
    def padded(column: Iterable[T], blank: T) -> Iterator[T]:
        yield from column
        yield from [blank] * len(places)

    numbers = (
        padded((one if _known(one) else None for one in column), None)
        for column in (values, lows, highs)
    )
    rows = zip(places, *numbers, padded(names, ""), padded(rough, False), strict=False)
    return [_Datum(*row) for row in rows if _known(row[0])]


def _stretches(points: Sequence[tuple[float, float | None]]) -> list[list[Point]]:
    """The parts between the gaps."""
    parts = groupby(points, lambda point: point[1] is not None)
    return [[(x, y or 0.0) for x, y in part] for known, part in parts if known]


def _box(left: float, right: float, bottom: float, top: float) -> list[Point]:
    return [(left, bottom), (left, top), (right, top), (right, bottom)]


def _tip_text(name: str, datum: _Datum) -> str:
    value, low, high = words.rounded_numbers(datum.value, datum.low, datum.high, digits=6)
    ends = f" ({'rough: ' * datum.rough}{low} to {high})" if low else ""
    return f"{name}: {value}{ends}" if name else value + ends
