"""From charts to shapes, scales and figure files."""

import itertools
import math
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import MARKUP, Parsed
from PIL import Image

from mrip.common.errors import MripError
from mrip.controller.results.charts import Axis, Bars, Bins, Chart, Line, Points, Reference
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.views.drawing.files import write_figures
from mrip.controller.views.drawing.layout import Layout
from mrip.controller.views.drawing.scale import fitted
from mrip.controller.views.report.page import ui

WAIT = Estimate("wait:mean", 1.0, 0.9, 1.1, 0.95, 0.1, 90, 0, "converged", None)


def layouts_of(wait, **grid):
    """Of a made-up sweep, by their titles."""
    designs = []
    for values in itertools.product(*grid.values()):
        mean, params = wait(*values), dict(zip(grid, values, strict=True))
        estimate = replace(WAIT, value=mean, low=0.98 * mean, high=1.02 * mean)
        designs.append(PointResult("converged", "3", 90, 1.0, [estimate], [], params=params))
    sweep = SweepResult("converged", "3", 90, 1.0, 0.95, designs, [])
    return {chart.title.removeprefix("wait:mean "): Layout(chart) for chart in sweep._charts()}


def texts(scale):
    return [text for _, text in scale.ticks]


@pytest.mark.parametrize(
    ("values", "label", "ticks"),
    [
        ([3, 4], "y", ["3", "4"]),
        ([2, 3, 5], "y", ["2", "3", "4", "5"]),
        ([1.0, 2.5], "y", ["1.0", "1.5", "2.0", "2.5"]),
        ([0, 30_000], "y", ["0", "5k", "10k", "15k", "20k", "25k", "30k"]),
        ([1e12 - 0.5, 1e12 + 1], "y − 1,000,000,000,000", ["-0.5", "0", "0.5", "1.0"]),
        ([-1e12 - 0.5, -1e12 + 1], "y + 1,000,000,000,000", ["-0.5", "0", "0.5", "1.0"]),
        ([1e-12, 2.5e-12], "y, in units of 1e-12", ["1.0", "1.5", "2.0", "2.5"]),
    ],
)
def test_ticks_suit_whole_numbers_and_show_the_digits_that_differ(values, label, ticks):
    scale = fitted(Axis("y"), values)
    assert (scale.label, texts(scale)) == (label, ticks)


def test_each_value_of_the_other_argument_has_a_colour_a_line_and_a_label():
    layout = layouts_of(lambda n, rate: rate / n, n=[4, 3], rate=[2, 1])["against n"]
    assert [one.label for one in layout.legend] == ["rate=1", "rate=2"]
    lines = {one.colour: one.paths for one in layout.shapes if one.kind == "link"}
    assert [lines[one.colour] for one in layout.legend] == [
        [[(3, 1 / 3), (4, 1 / 4)]],
        [[(3, 2 / 3), (4, 2 / 4)]],
    ]
    assert "n=4 rate=2: 0.500 (0.490 to 0.510)" in [tip.text for tip in layout.tips]


def test_200_designs_get_shades_in_order_and_a_short_legend():
    layouts = layouts_of(lambda n, rate: 5 + rate + n, n=range(1, 11), rate=range(1, 21))
    assert list(layouts) == ["against n", "against rate"]
    layout = layouts["against n"]
    assert len({one.colour for one in layout.shapes}) == 20 and len(set(layout.tips)) == 200
    labels = [one.label for one in layout.legend]
    assert (len(labels), labels[0], labels[-1]) == (6, "rate=1", "rate=20")


def test_with_many_arguments_the_colours_show_the_one_that_matters_most():
    grid = dict.fromkeys(("a", "weak", "strong"), range(4))
    layout = layouts_of(lambda a, weak, strong: 50 + a + weak + 9 * strong, **grid)["against a"]
    assert [one.label for one in layout.legend] == [f"strong={k}" for k in range(4)]


@pytest.mark.parametrize(("sign", "direction"), [(1, "up"), (-1, "down")])
def test_an_overloaded_design_is_an_arrow_and_flattens_no_other(sign, direction):
    [layout] = layouts_of(lambda n: sign * (5000 if n == 2 else 12 / n), n=[2, 3, 4, 6]).values()
    [arrow] = layout.arrows
    assert (arrow.x, arrow.direction, arrow.text) == (2, direction, f"{sign * 5000:,}")
    assert abs(layout.y.share(4 * sign) - layout.y.share(2 * sign)) > 0.5
    assert "off the scale" in layout.note and "off the scale" in layout.tips[0].text
    [link] = (one for one in layout.shapes if one.kind == "link")
    assert [x for x, _ in link.paths[0]] == [3, 4, 6]


def test_values_over_several_powers_of_ten_get_a_logarithmic_axis():
    [layout] = layouts_of(lambda k: 10.0**-k, k=range(1, 6)).values()
    assert layout.y.share(1e-3) == pytest.approx(0.5, abs=0.01) and "logarithmic" in layout.note
    assert not layout.arrows


numbers = st.lists(st.floats(), min_size=3, max_size=3)
kinds = [
    lambda a, b, c: Points(a, b, c, a, joined=True),
    lambda a, b, c: Line(sorted(a), b, c, a),
    lambda a, b, c: Bars(["a", "b", "c"], a, b, c),
    lambda a, b, c: Bins(sorted(a), b[:2]),
]


@given(st.sampled_from(kinds), numbers, numbers, numbers, st.booleans())
def test_any_numbers_are_drawn_at_places_in_the_plot(kind, a, b, c, log):
    axis = Axis(MARKUP, log=log)
    chart = Chart(MARKUP, axis, axis, [kind(a, b, c)], [Reference("x", c[0], MARKUP)])
    page, layout = Parsed(ui.figure(chart)), Layout(chart)
    assert {"script", "img"}.isdisjoint(dict(page.tags))
    assert not any(re.search("nan|inf", own.get("d", "")) for _, own in page.tags)
    for tip in layout.tips:
        assert math.isfinite(layout.x.share(tip.x) + layout.y.share(tip.y))


def test_figures_are_as_wide_as_a_column_and_keep_their_text(tmp_path):
    dots = Points([1, 2], [3, 4], label="a $b$")
    charts = [Chart("../Wait's mean: so far", "n", "wait", [dots]), Chart("Empty", "", "", [])]
    said = []
    write_figures(charts * 2, tmp_path, "svg", said.append)
    for ending in "pdf", "png":
        write_figures(charts, tmp_path, ending, said.append)
    names = "waits-mean.svg", "waits-mean-2.svg", "waits-mean.pdf", "waits-mean.png"
    assert said == [f"{tmp_path / name}: ../Wait's mean: so far." for name in names]
    svg, pdf = (tmp_path / names[0]).read_text(), (tmp_path / names[2]).read_bytes()
    assert 'width="252pt"' in svg and ">a $b$<" in svg  # 3.5 inches
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf
    with Image.open(tmp_path / names[3]) as picture:
        assert picture.width == 3.5 * 600
    with pytest.raises(MripError, match="nothing to plot"):
        write_figures(charts[1:], tmp_path, "svg", print)
    with pytest.raises(MripError, match="Cannot write figures"):
        write_figures(charts, tmp_path / names[0] / "below", "svg", print)
