"""A plot as plain data. The page, the report, `plot()` and the figure files all draw from it.

    Chart("Cost as the search went on", "replications", "cost", [Line(counts, costs, lows, highs)])
    Chart("What drives cost", "share of the variance", "", [Bars(inputs, shares, lows, highs)])

Colours, the legend, the ranges of the axes and their ticks are chosen when it is drawn.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

MAX_CHARTED = 24  # estimates of one result

Values = Sequence[float | None]  # None leaves a gap
# "muted" is grey, for what is only background. The others are given out in this order.
Colour = Literal["main", "second", "good", "bad", "violet", "teal", "pink", "olive", "muted"]


@dataclass(frozen=True)
class Points:
    """A dot at each (x, y), with a whisker from `low` to `high` if there are such."""

    x: Sequence[float]
    y: Values
    low: Values = ()
    high: Values = ()
    _: KW_ONLY
    label: str = ""  # in the legend; series with the same label share a colour
    colour: Colour | None = None
    names: Sequence[str] = ()  # of each point, shown under the pointer
    joined: bool = False  # by a thin line
    rough: Sequence[bool] = ()  # which whiskers are only rough ranges, and no intervals
    rings: bool = False  # in the place of dots, to single out points of another series


@dataclass(frozen=True)
class Line:
    """A line through (x, y), in a band from `low` to `high` if there are such."""

    x: Sequence[float]  # ascending
    y: Values
    low: Values = ()
    high: Values = ()
    _: KW_ONLY
    label: str = ""
    colour: Colour | None = None
    band_label: str = ""
    dashed: bool = False


@dataclass(frozen=True)
class Bars:
    """A row for each name, with a bar along the x axis and a whisker from `low` to `high`.

    A chart that has bars has no other kind of series. Several of them share the rows by name.
    """

    names: Sequence[str]
    values: Values
    low: Values = ()
    high: Values = ()
    _: KW_ONLY
    label: str = ""
    colour: Colour | None = None
    dots: bool = False  # a dot in the place of each bar, so the axis need not include 0
    rough: Sequence[bool] = ()


@dataclass(frozen=True)
class Bins:
    """A histogram. It has one edge more than it has heights."""

    edges: Sequence[float]
    heights: Sequence[float]
    _: KW_ONLY
    label: str = ""
    colour: Colour | None = None


Series = Points | Line | Bars | Bins


@dataclass(frozen=True)
class Reference:
    """A dashed line across the plot where `axis` has the value `at`, such as a target."""

    axis: Literal["x", "y"]
    at: float
    label: str = ""
    shade: tuple[float, float] | None = None  # a stretch of the same axis
    colour: Colour = "second"


@dataclass(frozen=True)
class Axis:
    """For an axis that needs more than a label. An end that is None is fitted to the data.

    A dot beyond an end is drawn as an arrow there, and marked as off the scale.
    """

    label: str
    low: float | None = None
    high: float | None = None
    log: bool = False
    names: Sequence[str] = ()  # short ones for the places 0, 1, 2, ... of an x axis


@dataclass(frozen=True)
class Chart:
    """Keep it to some thousand points. A chart without values is shown as "No values so far"."""

    title: str
    x: str | Axis
    y: str | Axis
    series: Sequence[Series]
    references: Sequence[Reference] = ()
    _: KW_ONLY
    estimate: str = ""  # the one that it shows, by which `plot(name)` finds it
    note: str = ""  # a sentence under the plot, on how to read it or on what it leaves out

    @property
    def in_rows(self) -> bool:
        return any(isinstance(one, Bars) for one in self.series)

    def axis(self, which: Literal["x", "y"]) -> Axis:
        given = self.x if which == "x" else self.y
        return Axis(given) if isinstance(given, str) else given
