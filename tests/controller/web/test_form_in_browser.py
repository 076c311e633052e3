"""The form of `mrip web` in headless Chromium, against real runs."""

import re
import signal

import pytest
from pages import MARKUP, Site
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

MODEL = """
    import random

    def one_day(seed, tellers=2, load=1.0, name="x"):
        noise = random.Random(seed).gauss(0, 0.3)
        return {"wait": 12 * load / tellers + noise}
"""
FILE = "<b> models/day.py"
PHONE = {"width": 360, "height": 640}


@pytest.fixture
def site(workspace, page):
    workspace.write(MODEL, FILE)
    workspace.write("def model(sim:", "broken.py")
    site = Site(workspace.start("web", "--no-browser"))
    page.goto(site.address)
    yield site
    site.command.process.send_signal(signal.SIGINT)
    assert site.command.code == 0 and "Traceback" not in site.command.stderr


def field(page, label):
    return page.get_by_label(label, exact=True)


def start(page, typed):
    for label, text in typed.items():
        field(page, label).fill(text)
    page.get_by_role("button", name="Start the").click()


def test_runs_are_started_mended_and_told_apart(site, page):
    expect(page.locator(".notice")).to_contain_text("broken.py cannot be used: line 1")
    expect(field(page, "Model")).to_have_value(f"{FILE}:one_day")
    expect(page.get_by_label("Terminating:")).to_be_checked()
    badge = page.locator("header .badge")

    typed = {
        "Arguments": f"tellers=0\nname={MARKUP!r}",
        "Absolute precision": "0.02",
        "Engines": "1",
    }
    start(page, typed)
    expect(badge).to_have_text("Failed")
    page.get_by_role("link", name="Change the form").click()
    expect(page.get_by_role("status")).to_contain_text("ZeroDivisionError")
    assert {label: field(page, label).input_value() for label in typed} == typed

    # 5% of this mean would be ±0.2, which the first 50 replications give.
    start(page, {"Arguments": "tellers=3"})
    expect(badge).to_have_text("Converged")
    interval = re.search(r"interval: ([\d.]+) to ([\d.]+)", page.locator(".estimate").inner_text())
    assert list(map(float, interval.groups())) == pytest.approx([4, 4], abs=0.06)
    assert float(interval[2]) - float(interval[1]) <= 0.041

    page.locator("header a").click()
    expect(field(page, "Arguments")).to_have_value("tellers=3")
    good, failed = (page.locator(".runs li", has_text=f"tellers={count}") for count in (3, 0))
    expect(good).to_contain_text(re.compile(r"Absolute precision: 0.02.*wait:mean = [34]", re.S))
    expect(failed).to_contain_text("ZeroDivisionError")
    expect(failed).to_contain_text(MARKUP)
    assert page.locator("main script, img").count() == 0
    failed.get_by_role("link", name="Use these settings").click()
    expect(field(page, "Arguments")).to_have_value(typed["Arguments"])
    good.get_by_role("link", name="mrip-runs/").click()
    expect(page.locator(".estimate")).to_contain_text(interval[0])


def test_a_selection_on_a_phone(site, page):
    page.set_viewport_size(PHONE)
    field(page, "Engines").fill("1")
    page.get_by_role("radio", name="Select").check()
    question = {"Ranges": "tellers=1..8", "Minimise": "tellers", "Subject to": "wait<3.5"}
    for label, wrong in ("Ranges", "tellers=8"), ("Fewest replications", "2"):
        if not field(page, label).is_visible():
            page.get_by_text("More options").click()
        start(page, question | {label: wrong})
        error = page.locator(".field", has=field(page, label)).get_by_role("status")
        expect(error).to_contain_text(label)
        expect(error).to_be_in_viewport(ratio=1)
        expect(field(page, label)).to_be_focused()
        assert "--" not in error.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    field(page, "Fewest replications").clear()
    expect(page.locator("[data-equal=command] pre")).to_have_text(
        f"mrip select '{FILE}:one_day' --terminating --range tellers=1..8 --minimise tellers "
        "--subject-to 'wait<3.5' -n 1"
    )
    expect(page.locator("[data-equal=file] pre")).to_contain_text('subject_to = "wait<3.5"')
    start(page, {})
    expect(page.locator("header .badge")).to_have_text("Decided")
    page.locator("header a").click()
    expect(page.locator(".runs li")).to_contain_text(re.compile("Decided.*tellers=4", re.S))
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
