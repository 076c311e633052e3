"""Draws a chart as HTML and SVG, which needs no script and takes the width that it is given.

Shapes lie in a square that is stretched to the plot. Text is placed by percentages, so it keeps
its size. page.css has the styles, and plots.js shows the tips under the pointer.
"""

import json
from collections.abc import Iterator

from mrip.common.text import printable
from mrip.controller.results.charts import Reference
from mrip.controller.results.table import html_text
from mrip.controller.views.drawing.layout import PALETTE, Arrow, Layout, Shape

_SIDE = 1000  # of the square
_ARROWS = {  # the sign, and how the value is set beside it
    "up": ("▲", 'dy="1.4em" text-anchor="middle"'),
    "down": ("▼", 'dy="-0.8em" text-anchor="middle"'),
    "left": ("◀", 'dx="0.8em" dy="0.35em"'),
    "right": ("▶", 'dx="-0.8em" dy="0.35em" text-anchor="end"'),
}
_SWATCHES = {"band": "M0 0H20V10H0Z", "boxes": "M0 0H20V10H0Z", "dots": "M10 5h.01"}


def plot(layout: Layout) -> str:
    x, y = layout.x, layout.y
    tips = [
        (round(x.share(tip.x), 4), round(1 - y.share(tip.y), 4), printable(tip.text))
        for tip in layout.tips
    ]
    data = html_text(json.dumps(tips, separators=(",", ":"), ensure_ascii=False))
    left = _row_names(layout) if layout.rows else _y_ticks(layout)
    below = (
        f'<text x="{100 * x.share(at):.2f}%" y="1.3em">{html_text(text)}</text>'
        for at, text in x.ticks
    )
    square = "".join([*_background(layout), *(_shape(one, layout) for one in layout.shapes)])
    return (
        f'<div class="plot{" rows" * bool(layout.rows)}" role="img" '
        f'aria-label="{html_text(layout.chart.title)}">'
        f'<span class="y-label">{html_text(y.label)}</span>{left}'
        f'<div class="area" data-plot="{data}"><svg>'
        f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">{square}</svg>'
        f"{''.join(_writing(layout))}</svg></div>"
        f'<svg class="x-ticks">{"".join(below)}</svg>'
        f'<span class="x-label">{html_text(x.label)}</span></div>'
    )


def swatch(shape: Shape) -> str:
    """The small picture of a shape in the legend."""
    inside = _path(shape, _SWATCHES.get(shape.kind, "M0 5H20"), 7)
    if shape.kind == "rings":
        inside = f'<circle {_colour(shape.colour)} cx="10" cy="5" r="5"/>'
    return f'<svg width="20" height="10">{inside}</svg>'


def _colour(colour: str) -> str:
    return f'data-colour="{colour}"' if colour in PALETTE else f'color="{html_text(colour)}"'


def _row_names(layout: Layout) -> str:
    marks = sum(len(shape.paths) for shape in layout.shapes if shape.kind in ("boxes", "dots"))
    names = "".join(f"<span>{html_text(name)}</span>" for name in layout.rows)
    return f'<div class="names{" shared" * (marks > len(layout.rows))}">{names}</div>'


def _y_ticks(layout: Layout) -> str:
    width = 0.6 + 0.6 * max((len(text) for _, text in layout.y.ticks), default=0)
    texts = (
        f'<text x="100%" dx="-5" y="{100 - 100 * layout.y.share(at):.2f}%" dy="0.35em">'
        f"{html_text(text)}</text>"
        for at, text in layout.y.ticks
    )
    return f'<svg class="y-ticks" width="{width:.1f}em">{"".join(texts)}</svg>'


def _place(layout: Layout, axis: str, value: float) -> str:
    """In the square. A browser cannot draw to a point that is very far outside it."""
    share = layout.x.share(value) if axis == "x" else 1 - layout.y.share(value)
    return f"{_SIDE * min(max(share, -100), 100):.1f}"


def _across(layout: Layout, axis: str, *values: float) -> str:
    """The path of a line across the plot, or of the strip between two."""
    start, end = _place(layout, axis, values[0]), _place(layout, axis, values[-1])
    along, back = ("V", "H") if axis == "x" else ("H", "V")
    line = f"M{start} 0V{_SIDE}" if axis == "x" else f"M0 {start}H{_SIDE}"
    return line + f"{back}{end}{along}0Z" * (len(values) > 1)


def _background(layout: Layout) -> Iterator[str]:
    grid = [_across(layout, "y", at) for at, _ in layout.y.ticks]
    grid += (_across(layout, "x", at) for at, _ in layout.x.ticks)
    yield f'<path class="grid" d="{"".join(grid)}"/>'
    for one in layout.references:
        if one.shade:
            yield _path(Shape("band", (), one.colour), _across(layout, one.axis, *one.shade))
        yield _path(Shape("line", (), one.colour, dashed=True), _across(layout, one.axis, one.at))


def _shape(shape: Shape, layout: Layout) -> str:
    if shape.kind == "rings":  # in the square they would be stretched
        return ""
    end = "h.01" if shape.kind == "dots" else ""  # a line this short is drawn as its round cap
    paths = (
        " ".join(f"{_place(layout, 'x', x)} {_place(layout, 'y', y)}" for x, y in path)
        for path in shape.paths
    )
    return _path(shape, "".join(f"M{path}{end}" for path in paths), layout.dot_size)


def _path(shape: Shape, path: str, dot_size: float = 0) -> str:
    size = f' stroke-width="{dot_size}"' * (shape.kind == "dots")
    kind = shape.kind + " dashed" * shape.dashed
    return f'<path class="{kind}" {_colour(shape.colour)}{size} d="{path}"/>'


def _writing(layout: Layout) -> Iterator[str]:
    """All that must not be stretched."""
    for row, one in enumerate(layout.references):
        if one.label:
            where = _label_place(layout, one, row)
            yield f"<text {_colour(one.colour)} {where}>{html_text(one.label)}</text>"
    for shape in layout.shapes:
        for [point] in shape.paths if shape.kind == "rings" else ():
            x, y = _percents(layout, *point)
            yield f'<circle {_colour(shape.colour)} cx="{x}" cy="{y}" r="8"/>'
    yield from (_arrow(layout, arrow) for arrow in layout.arrows)


def _percents(layout: Layout, x: float, y: float) -> tuple[str, str]:
    across, down = (min(max(s, 0), 1) for s in (layout.x.share(x), 1 - layout.y.share(y)))
    return f"{100 * across:.2f}%", f"{100 * down:.2f}%"


def _label_place(layout: Layout, reference: Reference, row: int) -> str:
    x, y = _percents(layout, reference.at, reference.at)
    if reference.axis == "y":
        return f'x="100%" dx="-4" y="{y}" dy="-4" text-anchor="end"'
    side = 'dx="-5" text-anchor="end"' if layout.x.share(reference.at) > 0.6 else 'dx="5"'
    return f'x="{x}" {side} y="{-4 if layout.rows else 12 + 15 * (row % 8)}"'


def _arrow(layout: Layout, arrow: Arrow) -> str:
    sign, beside = _ARROWS[arrow.direction]
    start = '<text {} x="{}" y="{}"'.format(_colour(arrow.colour), *_percents(layout, *arrow[:2]))
    value = f"{start} {beside}>{arrow.text}</text>"
    return f'{start} dy="0.35em" text-anchor="middle">{sign}</text>{value}'
