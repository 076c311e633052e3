"""Rare events are no warm-up, and one that was never seen has a bound."""

import numpy as np
import pytest

import mrip
from support import Wire


def look_at(*series, estimate="x"):
    wire = Wire(len(series), estimate=estimate, precision="1%")
    for engine, values in zip(wire.sessions, series, strict=True):
        wire.observe(engine, values=values)
        wire.report(engine)
    return wire.result().estimates[0]


def bursts(*places, length=200_000):
    values = np.zeros(length)
    for place in places:
        values[place : place + 10] = 1
    return values


@pytest.mark.parametrize("estimate", ["x", "x>0"])
@pytest.mark.parametrize(
    "places", [[(3000,), ()], [(900, 150_000), ()], [(5000, 30_000), (9000, 70_000)], [(60_000,)]]
)
def test_every_burst_is_kept_and_counted(places, estimate):
    found = look_at(*(bursts(*own) for own in places), estimate=estimate)
    events = sum(map(len, places))
    assert found.discarded == 0 and found.value == pytest.approx(
        10 * events / 200_000 / len(places)
    )
    assert f"seen about {events} time" in found.reason and "drifting" not in found.reason
    assert found.low is None and found.rough_low == 0 < found.value < found.rough_high


def test_a_start_that_every_engine_has_is_still_cut():
    start = np.arange(200_000) < 300
    assert look_at(bursts() + start, bursts() + start).value == 0
    found = look_at(bursts(90_000) + start, bursts() + start)
    assert 600 <= found.discarded < 10_000
    assert found.value * found.observations == pytest.approx(10)


def test_events_that_begin_late_and_go_on_are_a_drift():
    assert "drifting" in look_at(1.0 * (np.arange(200_000) > 170_000)).reason


def test_an_event_that_a_steady_state_has_not_shown_has_only_a_rough_bound():
    found = look_at(np.random.default_rng(1).random(300_000), estimate="x>2")
    assert found.low is None and found.rough_high == pytest.approx(3 / found.observations, rel=0.01)
    assert f"below {found.rough_high:.2g} " in found.reason and "bursts" in found.reason


@pytest.mark.parametrize(
    ("estimate", "value"), [("x>2", 0), ("x<2", 1), ("never>0", 0), ("never", 0)]
)
def test_replications_without_an_event_bound_its_chance(tmp_path, estimate, value):
    rows = "".join(f"{x},0\n" for x in np.random.default_rng(2).random(600))
    (tmp_path / "days.csv").write_text("x,never\n" + rows)
    [found, *_] = mrip.analyse(
        tmp_path / "days.csv", terminating=True, estimate=estimate, precision="0.1%"
    ).estimates
    assert found.value == value and "below 0.005 " in found.reason
    if estimate == "never":  # the size of another value is unknown
        assert found.low is None
    else:
        assert (1 - (found.high - found.low)) ** 600 == pytest.approx(0.05)


def test_an_event_in_an_early_replication_is_not_cut(tmp_path):
    (tmp_path / "days.csv").write_text("x\n" + "0\n" * 5 + "1\n" + "0\n" * 994)
    [found] = mrip.analyse(tmp_path / "days.csv", terminating=True).estimates
    assert (found.value, found.discarded) == (
        pytest.approx(0.001),
        0,
    ) and "about 1 time" in found.reason


def test_a_lone_early_outage_amid_noise_is_not_cut_away_but_a_bad_start_is():
    def with_an_outage(place):
        values = np.random.default_rng(3).exponential(1, 200_000)
        values[place] += 5000
        return look_at(values)

    early, at_the_start = with_an_outage(4000), with_an_outage(0)
    assert early.low is None and early.value > 1.015 and "rare or extreme" in early.reason
    assert at_the_start.low < 1 < at_the_start.high
