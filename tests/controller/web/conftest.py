import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support import DEADLINE

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=DEADLINE * 500)
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=program, args=OFFLINE))
        browser.close()


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or if the page's policy has had to block anything."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(DEADLINE * 500)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert faults == []
