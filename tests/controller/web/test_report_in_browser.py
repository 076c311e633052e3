"""The report of a sweep in headless Chromium: under the pointer, on a phone and on paper."""

import pytest
from pages import study_report
from sweeping import InMemorySweep

pytestmark = pytest.mark.slow

LONG = "one more teller in the afternoon, hired from the agency for the Christmas weeks"
A4_WIDTH = 718  # pixels, inside margins of 1 cm
# The cells, plots and texts that reach beyond the page, or that a box around them cuts off.
CUT_OFF = """(selector) => [...document.querySelectorAll(selector)].filter((one) => {
    const { left, right, bottom } = one.getBoundingClientRect();
    const box = one.closest(".card").getBoundingClientRect();
    const spills = one.matches("td") && one.scrollWidth > one.clientWidth + 1;
    const beyond = right > Math.min(box.right, innerWidth) + 1 || bottom > box.bottom + 1;
    return one.checkVisibility() && (spills || beyond || left < box.left);
}).map((one) => one.textContent)"""


def open_sweep(page, mean, grid, **options):
    def model(rng, count, **params):
        return {"wait": mean(**params) * rng.normal(1, 0.01, count)}

    sweep = InMemorySweep(model, grid, **options)
    sweep.run()
    page.set_content(study_report(sweep.experiment))


def dots(figure):
    """The places on the screen of the dots that are drawn, colour by colour."""
    figure.scroll_into_view_if_needed()
    return figure.locator(".area path.dots").evaluate_all(
        """(paths) => paths.map((path) =>
            [...path.getAttribute("d").matchAll(/M(\\S+) ([^h]+)/g)].map(([, x, y]) => {
                const at = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
                return [at.x, at.y];
            }))"""
    )


def test_the_pointer_names_the_design_whose_dot_is_under_it(page):
    open_sweep(page, lambda n, rate: 10 * n + rate, {"n": [2, 3, 4], "rate": [1, 1.4]})
    figure, tip = page.locator("figure", has_text="against n"), page.get_by_role("tooltip")
    assert figure.locator(".legend span").all_inner_texts() == ["rate=1", "rate=1.4"]
    assert figure.locator(".x-ticks text").all_text_contents() == ["2", "3", "4"]
    slow, fast = dots(figure)
    assert 2 < slow[0][1] - fast[0][1] < 7  # so close that they overlap
    for rate, places in (1, slow), (1.4, fast):
        for n, place in zip((2, 3, 4), places, strict=True):
            page.mouse.move(*place)
            assert tip.inner_text().partition(":")[0] == f"n={n} rate={rate}"
    page.mouse.move(1, 1)
    assert not tip.is_visible()


def test_long_names_wrap_and_an_overloaded_design_is_marked(page):
    means = {"today": 4, LONG: 3, "overloaded": 5000, "quiet": 2}
    open_sweep(page, lambda plan: means[plan], {"plan": list(means)})
    page.set_viewport_size({"width": 1000, "height": 800})
    assert page.evaluate(CUT_OFF, "td") == []
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate(CUT_OFF, ".names span, .area, figure text") == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    [places], area = dots(page.locator("figure")), page.locator(".area").bounding_box()
    assert places[0][0] - places[3][0] > area["width"] / 2
    page.mouse.move(area["x"] + 5, places[2][1])
    name, _, rest = page.get_by_role("tooltip").inner_text().partition(":")
    assert name == "plan=overloaded" and rest.endswith("off the scale")


@pytest.mark.parametrize(("arguments", "sizes"), [(0, 16), (12, 2)])
def test_a_printed_report_has_every_row_column_and_digit(page, arguments, sizes):
    more = {f"some_argument_{k}": [0.123456] for k in range(arguments)}
    grid = {"plan": [LONG, "x" * 70], "n": range(1, sizes + 1), **more}
    open_sweep(page, lambda n, **_: n * 5.92e-7, grid, baseline={"n": 1})
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    assert page.evaluate(CUT_OFF, "td")  # a screen scrolls to these
    page.emulate_media(media="print")
    assert page.evaluate(CUT_OFF, "td, th, .area, figure text, pre, dd") == []
    rows = page.get_by_role("group", name="Table 1").locator("tbody tr:visible")
    assert rows.count() == 2 * sizes
