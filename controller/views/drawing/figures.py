"""Draws charts with matplotlib: for `plot()`, and as files for a paper."""

import textwrap
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.text import printable
from mrip.controller.results import sweep_tables, words
from mrip.controller.results.charts import Chart
from mrip.controller.results.run import Outcome
from mrip.controller.views.drawing.layout import NO_VALUES, PALETTE, Layout, Shape
from mrip.controller.views.extras import import_extra

MAX_PLOTTED = 12  # estimates, unless they are named
SCREEN_WIDTH, COLUMN_WIDTH = 7.5, 3.5  # inches; the second is a column of a journal
_PAPER_STYLE = {
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "savefig.dpi": 600,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",  # text stays text, which an editor can change
}
_MARKERS = dict(zip(PALETTE, "osDPX*pho", strict=True))  # they tell series apart without colour
_ARROWS = {"up": "^", "down": "v", "left": "<", "right": ">"}
_BESIDE_ARROW = {
    "up": ((0, -6), "center", "top"),
    "down": ((0, 6), "center", "bottom"),
    "left": ((6, 0), "left", "center"),
    "right": ((-6, 0), "right", "center"),
}
_MAX_NAME_LINES = 4


def plot(result: Outcome, names: Sequence[str], axes: Any = None) -> Any:
    pyplot = import_extra("matplotlib.pyplot", "plot()")
    charts = [chart for name in names for chart in _charts_of(result, name)] or result._charts()
    estimates = list(dict.fromkeys(chart.estimate for chart in charts))
    cut = not names and len(estimates) > MAX_PLOTTED
    layouts = [Layout(one) for one in charts if not cut or one.estimate in estimates[:MAX_PLOTTED]]
    if not layouts:
        raise UsageError("The result has no estimate to plot.")
    if axes is not None:
        _draw(layouts[0], axes, axes.bbox.width / axes.figure.dpi + 1, titled=True)
        return axes.figure
    heights = [_height(layout, SCREEN_WIDTH) for layout in layouts]
    total = sum(heights) + sum(0.75 + _extra_height(one, SCREEN_WIDTH) for one in layouts)
    figure = pyplot.figure(figsize=(SCREEN_WIDTH, total + 0.3), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.1, w_pad=0.1, hspace=0)
    all_axes = figure.subplots(len(layouts), squeeze=False, height_ratios=heights).flat
    for own, layout in zip(all_axes, layouts, strict=True):
        _draw(layout, own, SCREEN_WIDTH, titled=True)
    remarks = [words.headline(result)] * (
        result.status != "converged" or bool(words.warnings(result))
    )
    remarks += [f"Only the first {MAX_PLOTTED} estimates are drawn."] * cut
    if remarks:
        figure.suptitle(_literal(" ".join(remarks), 90), color=PALETTE["second"], size="medium")
    if "inline" in pyplot.get_backend():
        # A notebook shows a cell's value, and then every figure that is still open. Closing the
        # figure when it is shown as the value keeps it from being shown twice.
        figure._repr_mimebundle_ = partial(_close, figure)
    return figure


def save(layout: Layout, path: Path, width: float = COLUMN_WIDTH) -> None:
    """The ending of `path` gives the format. There is no title, since a paper has a caption."""
    with import_extra("matplotlib", "A figure file").rc_context(_PAPER_STYLE):
        height = _height(layout, width) + 0.3 + _extra_height(layout, width)
        new_figure = import_extra("matplotlib.figure", "A figure file").Figure
        figure = new_figure(figsize=(width, height), layout="constrained")
        _draw(layout, figure.subplots(), width, titled=False)
        figure.savefig(path)


def _close(figure: Any, **_: object) -> None:
    import_extra("matplotlib.pyplot", "plot()").close(figure)


def _charts_of(result: Outcome, name: str) -> list[Chart]:
    own = result._charts()
    known = [*(one.estimate for one in own), *sweep_tables.estimate_names(result._runs())]
    known = list(filter(None, dict.fromkeys(known)))
    for full in name, f"{name}:curve", f"{name}:mean":
        if full in known:
            return [one for one in own if one.estimate == full] or result._charts_of(full)
    listing = ", ".join(known[:20])
    raise UsageError(f"No estimate {name!r}.{suggestion(str(name), known)} There are: {listing}")


def _literal(text: str, width: int, lines: int | None = None) -> str:
    """Wraps the text, and escapes dollar signs, between which matplotlib would see mathematics."""
    wrapped = textwrap.fill(printable(text), width, max_lines=lines, placeholder="…")
    return wrapped.replace("$", r"\$")


def _letters(width: float) -> int:
    """About how many letters fit into so wide a figure. Narrow figures have smaller ones."""
    return round(22 + 8 * width)


def _row_names(layout: Layout, width: float) -> list[str]:
    return [_literal(name, _letters(width) * 2 // 5, _MAX_NAME_LINES) for name in layout.rows]


def _legend(layout: Layout, width: float) -> tuple[list[str], int]:
    """The labels, and the number of their columns."""
    labels = [_literal(one.label, _letters(width) - 4, _MAX_NAME_LINES) for one in layout.legend]
    for columns in range(min(len(labels), 4), 1, -1):
        parts = np.array_split(list(map(len, labels)), columns)  # as matplotlib fills them
        if sum(7 + part.max() for part in parts) <= _letters(width) + 10:
            return labels, columns
    return labels, 1


def _height(layout: Layout, width: float) -> float:
    """Of the axes alone, in inches."""
    if not layout.rows:
        return 1.1 + width / 4.5
    counts = [name.count("\n") + 1 for name in _row_names(layout, width)]
    lines = max(map(sum, pairwise([1, *counts, 1]))) / 2  # neighbours share the room between them
    shared = sum(len(shape.paths) for shape in layout.shapes if shape.kind in ("boxes", "dots"))
    room = max(lines + 0.4, 0.9 * shared / len(layout.rows)) * len(layout.rows)
    return (room + 2 * bool(layout.references)) * (0.09 + width / 100)


def _extra_height(layout: Layout, width: float) -> float:
    """Of the label of the x axis and the legend."""
    labels, columns = _legend(layout, width)
    lines = sum(label.count("\n") + 1 for label in labels)
    return 0.17 * (bool(layout.x.label) + -(-lines // columns))


def _draw(layout: Layout, axes: Any, width: float, titled: bool) -> None:
    letters, x, y = _letters(width), layout.x, layout.y
    if titled:
        title = ". ".join(filter(None, (layout.chart.title, layout.note)))
        axes.set_title(_literal(title, letters), loc="left", size="medium")
    if not layout.shapes:
        axes.text(0.5, 0.5, NO_VALUES, ha="center")
        axes.set_axis_off()
        return
    size = layout.dot_size * (0.35 + width / 20)
    for shape in layout.shapes:
        _draw_shape(shape, axes, size)
    _draw_marks(layout, axes, size)
    for axis, scale, room in (axes.xaxis, x, letters * 3 // 4), (axes.yaxis, y, letters * 2 // 3):
        axes.set(**{f"{axis.axis_name}scale": "log" if scale.log else "linear"})
        axis.set_ticks([at for at, _ in scale.ticks], [_literal(t, 20) for _, t in scale.ticks])
        axis.set_ticks([], minor=True)
        axis.set_label_text(_literal(scale.label + " (log scale)" * scale.log, room, 3))
    axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
    axes.spines[["top", "right"]].set_visible(False)
    if layout.rows:
        axes.set_yticklabels(_row_names(layout, width))
        axes.tick_params("y", length=0)
        axes.spines["left"].set_visible(any(layout.rows))
    axes.grid(axis="x" if layout.rows else "y", alpha=0.25, linewidth=0.6)
    axes.set_axisbelow(True)
    labels, columns = _legend(layout, width)
    if labels:
        handles = [_handle(shape, size) for shape in layout.legend]
        style: dict[str, Any] = {"frameon": False, "ncols": columns}
        style |= {"columnspacing": 1.2, "handlelength": 1.5}
        if titled:  # the figure may have other axes
            below = 0.5, -0.45 / _height(layout, width)
            style |= {"loc": "upper center", "bbox_to_anchor": below, "fontsize": "small"}
            axes.legend(handles, labels, **style)
        else:
            axes.figure.legend(handles, labels, loc="outside lower center", **style)


def _style(shape: Shape, size: float) -> dict[str, Any]:
    """For a patch if the shape is filled, and else for a line."""
    style: dict[str, Any] = {"color": PALETTE.get(shape.colour, shape.colour)}
    if shape.kind == "band":
        return style | {"alpha": 0.13 if shape.colour == "muted" else 0.22, "linewidth": 0}
    if shape.kind == "boxes":
        return style | {"alpha": 0.5, "linewidth": 0}
    if shape.kind == "dots":
        return style | {"linestyle": "", "marker": _MARKERS.get(shape.colour, "o"), "ms": size}
    if shape.kind == "rings":
        return style | {"linestyle": "", "marker": "o", "ms": size + 6, "fillstyle": "none"}
    thin = shape.kind == "link" or shape.colour == "muted"
    return style | {"linestyle": "--" if shape.dashed else "-", "linewidth": 0.7 if thin else 1.2}


def _draw_shape(shape: Shape, axes: Any, size: float) -> None:
    if shape.kind in ("band", "boxes"):
        for path in shape.paths:
            axes.fill(*zip(*path, strict=True), **_style(shape, size))
        return
    gap = float("nan"), float("nan")
    points = [point for path in shape.paths for point in (gap, *path)][1:]
    axes.plot(*zip(*points, strict=True), **_style(shape, size))


def _handle(shape: Shape, size: float) -> Any:
    from matplotlib import lines, patches

    if shape.kind in ("band", "boxes"):
        return patches.Patch(**_style(shape, size))
    return lines.Line2D([], [], **_style(shape, size))


def _draw_marks(layout: Layout, axes: Any, size: float) -> None:
    """The references, and the arrows for what is off the scale."""

    def write(text: str, at: object, beside: tuple[Any, str, str], **style: object) -> None:
        offset, across, up = beside
        place = {"textcoords": "offset points", "ha": across, "va": up, "size": "small"}
        axes.annotate(_literal(text, 60), at, offset, **place, **style).set_in_layout(False)

    for row, one in enumerate(layout.references):
        colour, upright = PALETTE[one.colour], one.axis == "x"
        (axes.axvline if upright else axes.axhline)(one.at, color=colour, ls="--", lw=0.8)
        if one.shade:
            (axes.axvspan if upright else axes.axhspan)(*one.shade, color=colour, alpha=0.15, lw=0)
        if upright:
            side = (-3, "right") if layout.x.share(one.at) > 0.6 else (3, "left")
            beside = (side[0], -10 * (row % 8)), side[1], "top"
            write(one.label, (one.at, 1), beside, xycoords=("data", "axes fraction"), color=colour)
        else:
            beside = (0, 2), "right", "bottom"
            write(one.label, (1, one.at), beside, xycoords=("axes fraction", "data"), color=colour)
    for arrow in layout.arrows:
        colour = PALETTE.get(arrow.colour, arrow.colour)
        axes.plot(*arrow[:2], _ARROWS[arrow.direction], color=colour, ms=size + 2, clip_on=False)
        write(arrow.text, arrow[:2], _BESIDE_ARROW[arrow.direction], color=colour)
