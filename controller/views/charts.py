"""`plot()`: the pictures of a result, drawn by matplotlib."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.text import percent, printable
from mrip.controller.results import sweep_tables, words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Outcome
from mrip.controller.views.extras import import_extra
from mrip.controller.views.report import curve_pictures, sweep_pictures
from mrip.controller.views.report.plots import PALETTE, Figure, Layer

MAX_PLOTTED = 12  # estimates, unless they are named
_WIDTH, _PLOT_HEIGHT, _INTERVAL_HEIGHT = 7.5, 3.8, 1.0  # inches
_COLOURS = PALETTE | {"muted": "#5a6577"}
_MAX_TICKS = 16

Panel = tuple[float, Callable[[Any], None]]  # its height, and what draws it in some axes


def plot(result: Outcome, names: Sequence[str], axes: Any = None) -> Any:
    pyplot = import_extra("matplotlib.pyplot", "plot()")
    known = sweep_tables.estimate_names(result._runs())
    chosen = [_full_name(name, known) for name in names] or known[:MAX_PLOTTED]
    panels = [panel for name in chosen for panel in _panels(result, name)]
    if not panels:
        raise UsageError("The result has no estimate to plot.")
    if axes is not None:
        panels[0][1](axes)
        return axes.figure
    heights = [height for height, _ in panels]
    figure = pyplot.figure(figsize=(_WIDTH, sum(heights) + 0.3), layout="constrained")
    figure.get_layout_engine().set(h_pad=0.1, w_pad=0.1)
    ratios = [height - 0.75 for height in heights]  # titles and ticks take the rest
    all_axes = figure.subplots(len(panels), squeeze=False, height_ratios=ratios).flat
    for own, (_, draw) in zip(all_axes, panels, strict=True):
        draw(own)
    remarks = []
    if result.status != "converged" or words.warnings(result):
        remarks.append(words.headline(result))
    if not names and chosen != known:
        remarks.append(f"The first {len(chosen)} of {len(known):,} estimates.")
    if remarks:
        figure.suptitle(literal(" ".join(remarks)), color=_COLOURS["second"], size="medium")
    if "inline" in pyplot.get_backend():
        # A notebook shows a cell's value, and then every figure that is still open. Closing the
        # figure when it is shown as the value keeps it from being shown twice.
        figure._repr_mimebundle_ = partial(_close, figure)
    return figure


def _close(figure: Any, **_: object) -> None:
    import_extra("matplotlib.pyplot", "plot()").close(figure)


def literal(text: str) -> str:
    """Escapes dollar signs, between which matplotlib would see mathematics."""
    return printable(text).replace("$", r"\$")


def _full_name(name: str, known: Sequence[str]) -> str:
    for full in name, f"{name}:curve", f"{name}:mean":
        if full in known:
            return full
    listing = ", ".join(known[:20])
    raise UsageError(f"No estimate {name!r}.{suggestion(str(name), known)} There are: {listing}")


def _panels(result: Outcome, name: str) -> list[Panel]:
    run = result._runs()[0]
    if (designs := result._by_design()) is not None:
        figures = sweep_pictures.of_estimate(designs, name)
    elif curve := words.curve_of(run, name):
        measure = name.removesuffix(":curve")
        figures = [curve_pictures.with_band(measure, curve, run[name].confidence)]
    else:
        return [(_INTERVAL_HEIGHT, partial(_draw_estimate, run[name]))]
    return [(_PLOT_HEIGHT, partial(_draw_figure, figure)) for figure in figures]


def _draw_estimate(estimate: Estimate, axes: Any) -> None:
    """Each estimate has an axis of its own, because measures differ in their units."""
    title = f"{estimate.name}{f' per {estimate.per}' * bool(estimate.per)}: "
    title += words.value(estimate) or "no value"
    if interval := words.interval(estimate):
        title += f", {percent(estimate.confidence)} interval {interval}"
        axes.plot([estimate.low, estimate.high], [0, 0], "|-", color=_COLOURS["main"], ms=9)
    elif rough := words.rough_range(estimate):
        title += f", no interval; rough range {rough}"
        ends = estimate.rough_low, estimate.rough_high
        axes.plot(ends, [0, 0], ":", color=_COLOURS["second"])
    axes.plot([estimate.value], [0], "o", color=_COLOURS["main"])
    axes.set_title(literal(title), loc="left", size="medium")
    axes.margins(x=0.4)
    axes.set_yticks([])
    axes.spines[["left", "top", "right"]].set_visible(False)


def _draw_figure(figure: Figure, axes: Any) -> None:
    axes.set_title(textwrap.fill(literal(figure.caption), 80), loc="left", size="medium")
    if (plot := figure.plot) is None:
        axes.text(0.5, 0.5, figure.description, ha="center")
        axes.set_axis_off()
        return
    drawn = {layer.label: _draw_layer(layer, plot.x, axes) for layer in plot.layers}
    for mark in plot.marks:
        line = axes.axvline if mark.axis == "x" else axes.axhline
        line(mark.at, color=_COLOURS[mark.colour], linestyle="--", linewidth=1)
        if mark.label:
            place = {"xycoords": ("data", "axes fraction"), "color": _COLOURS[mark.colour]}
            axes.annotate(f" {mark.label}", (mark.at, 0.96), size="small", **place)
    x, y = plot.x_axis, plot.y_axis
    axes.set(xlabel=literal(x.label), xlim=(x.low, x.high))
    axes.set(ylabel=literal(y.label), ylim=(y.low, y.high))
    if x.names:
        places = range(0, len(x.names), -(-len(x.names) // _MAX_TICKS))
        texts = [literal(x.names[place]) for place in places]
        crowded = len(texts) * max(map(len, texts)) > 70
        axes.set_xticks(places, texts, **({"rotation": 30, "ha": "right"} if crowded else {}))
    if labels := [layer.label for layer in plot.legend]:
        handles = [drawn[label] for label in labels]
        columns = max(1, min(4, 100 // (8 + max(map(len, labels)))))
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "ncols": columns}
        axes.legend(handles, list(map(literal, labels)), frameon=False, fontsize="small", **below)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)


def _draw_layer(layer: Layer, x: Sequence[float], axes: Any) -> Any:
    y, high, colour = np.array(layer.y, float), np.array(layer.high, float), _COLOURS[layer.colour]
    dashes = "--" if layer.dashed else "-"
    if layer.kind == "band":
        alpha = 0.13 if layer.colour == "muted" else 0.25
        return axes.fill_between(x, y, high, color=colour, alpha=alpha, linewidth=0)
    if layer.kind == "whiskers":
        return axes.vlines(x, y, high, color=colour, linestyle=dashes)
    form = "o" if layer.kind == "points" or len(x) == 1 else dashes
    return axes.plot(x, y, form, color=colour, linewidth=1 if layer.dashed else 1.6, ms=5)[0]
