"""What the page costs the controller, and what it shows on the way."""

from types import SimpleNamespace

import numpy as np
import pytest
from pages import Parsed

from mrip.common.errors import UsageError
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.web import feed as feed_module
from mrip.controller.web.commands import request_for
from mrip.controller.web.feed import DRAWING_SHARE, Feed
from support import Wire


@pytest.fixture
def clock(monkeypatch):
    """A clock on which each drawing takes a second."""
    clock = SimpleNamespace(now=0.0, drawings=0)
    clock.monotonic, clock.thread_time = lambda: clock.now, lambda: clock.drawings
    draw = feed_module.study_content

    def counted(*arguments):
        clock.drawings += 1
        return draw(*arguments)

    monkeypatch.setattr(feed_module, "time", clock)
    monkeypatch.setattr(feed_module, "study_content", counted)
    return clock


def opened(engines=1, **options):
    wire, feed = Wire(engines, **options), Feed()
    feed.open(wire.experiment, UserCommands())
    return wire, feed


def test_nothing_is_drawn_unless_a_page_asks_and_then_only_for_a_share_of_the_time(clock):
    wire, feed = opened()
    for _ in range(10):
        feed.update(wire.result())
    assert clock.drawings == 0
    for clock.now in range(1000):
        feed.update(wire.result())
        for _page in range(5):
            feed.edition()
    assert clock.drawings == 1000 * DRAWING_SHARE

    wire.experiment.finish("failed", "Traceback: <boom>", wire.now)
    feed.conclude(wire.result())
    assert feed.edition().ended and "Traceback: <boom>" in Parsed(feed.edition().html).text


def test_rates_and_the_time_left_go_by_the_last_seconds(clock):
    wire, feed = opened(2, precision="0.01%")
    rng = np.random.default_rng(1)
    for second in range(1, 41):
        for engine in range(2 if second < 20 else 1):
            wire.observe(engine, values=rng.normal(10, 1, 1000))
            wire.report(engine)
        wire.now = second
        feed.update(wire.result())
    assert feed.view.engine_rates == pytest.approx({"0": 1000, "1": 0})
    # (1.96 σ / 0.001)² is 3.8 million observations: about an hour at 1,000 a second.
    minutes = Parsed(feed.edition().html).text.split("Time left")[1].split(" min")[0]
    assert 40 < int(minutes) < 120


def test_a_reproducible_run_is_not_offered_more_engines(clock):
    _, feed = opened(reproducible=True)
    assert "Add engines" not in feed.edition().html and "Stop the run" in feed.edition().html
    with pytest.raises(UsageError, match="reproducible"):
        request_for("add", {"count": "1"}, feed.view)
