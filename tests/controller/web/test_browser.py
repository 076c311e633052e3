"""The pages in headless Chromium, against real runs."""

import contextlib
import re
import signal

import numpy as np
import pytest
from pages import MARKUP, SLOW_MODEL, Site, report, view_of
from playwright.sync_api import expect

from mrip.controller.runtime.commands import UserCommands
from mrip.controller.web.live import LivePage
from support import Wire, by_name, wait_until

ENDLESS = "--precision", "0.00001%"


def total(page, label):
    return page.locator(".totals div", has_text=label).locator("dd")


def observations(page):
    return int(total(page, "Observations").inner_text().replace(",", ""))


def painted(page, colour):
    """For each plot, whether it has a shape in this colour of the style sheet."""
    return page.eval_on_selector_all(
        ".area",
        """(areas, name) => areas.map((area) => {
            const hex = getComputedStyle(document.body).getPropertyValue(name);
            const parts = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
            const rgb = `rgb(${parts.join(", ")})`;
            return [...area.querySelectorAll("path")].some((path) => {
                const { stroke, fill } = getComputedStyle(path);
                return path.getTotalLength() > 0 && [stroke, fill].includes(rgb);
            });
        })""",
        colour,
    )


def test_a_live_run_is_watched_given_engines_and_stopped(workspace, page):
    options = "-D", f"name={MARKUP}", "-e", f"{MARKUP}:p90", *ENDLESS, "--json", "--web"
    site = Site(workspace.start("run", workspace.write(SLOW_MODEL), "-n", 1, *options))
    assert page.goto(site.address.partition("?")[0]).status == 403
    assert "model.py" not in page.content()

    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(site.address)
    expect(page.locator(".estimate h3")).to_have_text(f"{MARKUP}:p90")
    expect(page.locator(".estimate")).to_contain_text("the interval is still too wide")
    expect(page.locator(".estimate")).to_contain_text(re.compile(r"Time left[\d,]+ "))
    assert painted(page, "--main") == [True] * 4
    assert (page.title(), page.locator("main script, img").count()) == ("model.py · mrip", 0)

    # What is being typed, and the focus, outlast the updates.
    page.get_by_label("More engines").fill("2")
    seen = observations(page)
    wait_until(lambda: observations(page) > seen)
    page.keyboard.press("Enter")
    expect(total(page, "Engines running")).to_have_text("3")
    expect(page.locator(".listing tbody tr")).to_have_count(3)
    assert len(workspace.engines()) == 3

    for _ in range(5):
        page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Stop the run")).to_be_focused()
    page.keyboard.press("Enter")
    result = site.command.result
    assert (site.command.code, result["status"]) == (3, "stopped")
    expect(page.locator("header .badge")).to_have_text("Not converged: stopped")
    assert observations(page) == result["observations"]
    assert page.locator("form").count() == 0
    [folder] = (workspace.folder / "mrip-runs").iterdir()
    expect(page.locator("main")).to_contain_text(f"To continue: mrip resume {folder}")
    assert all(url.startswith(f"http://127.0.0.1:{site.port}/") for url in requested)


def test_a_new_precision_ends_the_run_and_the_page_keeps_the_result(workspace, page):
    model = workspace.write(SLOW_MODEL)
    site = Site(workspace.start("run", model, "-n", 1, *ENDLESS, "--json", "--web"))
    page.goto(site.address)
    precision = page.get_by_label("Precision", exact=True)
    page.get_by_label("or absolute").fill("0.0001")
    expect(precision).to_be_empty()  # or else the page's own value might end the run first
    precision.fill("5")
    precision.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Did you mean 5%?")
    precision.fill("5%")
    precision.press("Enter")
    assert site.command.code == 0
    expect(page.locator("header .badge")).to_have_text("Converged")
    estimate = by_name(site.command.result)["x:mean"]
    shown = float(page.locator(".value").inner_text())
    assert shown == pytest.approx(estimate["value"], abs=(estimate["high"] - estimate["low"]) / 20)
    expect(page.get_by_role("region", name="Method")).to_contain_text("within ±5% of the estimate")


def test_the_form_starts_a_curve_which_is_drawn_live_and_gets_welchs_plot(workspace, page):
    workspace.write("""
        import time

        def model(sim):
            time.sleep(0.005)
            for at in range(41):
                sim.level("stock", 10 - 10 * 0.5**at + sim.rng.normal(), at=at)
    """)
    site = Site(workspace.start("web", "--no-browser"))
    page.goto(site.address)
    fields = {"estimate": "stock:curve", "times": "0:40:1", "engines": "1", "precision": "0.01%"}
    for name, text in fields.items():
        page.locator(f"[name={name}]").fill(text)
    page.get_by_label("Terminating:").check()
    page.get_by_role("button", name="Start the run").click()
    expect(page.locator(".legend")).to_contain_text("95% band for the whole mean curve")
    assert painted(page, "--main") == [True]
    page.get_by_role("button", name="Stop the run").click()
    expect(page.get_by_role("region", name="Choosing a warm-up")).to_contain_text("sim.reset()")
    assert painted(page, "--main") == [True, True]
    site.command.process.send_signal(signal.SIGINT)
    assert site.command.code == 0


def test_the_page_says_so_when_the_controller_is_gone(workspace, page):
    site = Site(workspace.start("controller", "mm1", "--web"))
    page.goto(site.address)
    expect(page.get_by_role("region", name="Engines")).to_contain_text("No engine has joined")
    site.command.process.kill()
    expect(page.locator("header .badge")).to_contain_text("No contact")
    expect(page.get_by_role("button", name="Stop the run")).to_be_disabled()


def test_a_thousand_engines_stay_filtered_and_sorted_as_the_page_updates(page, capsys):
    wire, live, rng = Wire(1000, precision=1e-9), LivePage(None), np.random.default_rng(1)
    for engine in range(1000):
        wire.observe(engine, values=rng.normal(9, 1, 300 + engine))
        wire.report(engine)
    for engine in "7", "257", "757":
        wire.experiment.unreachable(engine)
    with contextlib.closing(live):
        live.open(wire.experiment, UserCommands())
        page.goto(re.search(r"http\S+", capsys.readouterr().err)[0])
        numbers = page.locator(".listing tbody tr:not([hidden]) td:first-child")
        assert numbers.count() == 1000
        assert page.locator("main").bounding_box()["height"] < 3000
        page.locator("[type=search]").fill("LOST")
        assert numbers.all_inner_texts() == ["8", "258", "758"]
        for _ in range(2):
            page.locator("th button", has_text="Observations").press("Enter")
        assert numbers.all_inner_texts() == ["758", "258", "8"]
        wire.experiment.unreachable("507")
        live.update(wire.result())
        expect(numbers).to_have_text(["758", "508", "258", "8"])
        expect(page.locator("[aria-sort=descending] button")).to_be_focused()


def luminance(colour):
    parts = np.array([int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5)])
    linear = np.where(parts <= 0.04045, parts / 12.92, ((parts + 0.055) / 1.055) ** 2.4)
    return linear @ [0.2126, 0.7152, 0.0722]


def test_a_report_of_awkward_values_is_legible_in_light_dark_and_narrow(page, tmp_path):
    rng = np.random.default_rng(2)
    scales = {"big": (1e12, 1), "tiny": (1e-12, 1e-13), "w" * 150: (-5, 1), "constant": (0, 0)}
    outputs = [{name: rng.normal(*law, 5000) for name, law in scales.items()} for _ in range(2)]
    html = report(view_of(outputs, estimate=["big:p99", "constant"]))
    (tmp_path / "report.html").write_text(html, encoding="utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    page.set_viewport_size({"width": 320, "height": 640})
    backgrounds = []
    for scheme in "light", "dark":
        page.emulate_media(color_scheme=scheme)
        wait_until(lambda: painted(page, "--main") == [True] * 13)
        assert page.evaluate("document.documentElement.scrollWidth") == 320
        read = "(name) => getComputedStyle(document.body).getPropertyValue('--' + name)"
        for ground in "card", "page":
            backgrounds.append(luminance(page.evaluate(read, ground)))
            for ink in "text", "muted", "main", "second", "good", "bad":
                darker, lighter = sorted([luminance(page.evaluate(read, ink)), backgrounds[-1]])
                assert (lighter + 0.05) / (darker + 0.05) >= 4.5, ink  # WCAG 2, level AA
    assert min(backgrounds[:2]) > 0.8 > 0.05 > max(backgrounds[2:])
