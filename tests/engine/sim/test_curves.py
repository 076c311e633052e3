"""What one replication's curve is, from each kind of source."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common import wire
from mrip.common.errors import MripError, ProtocolError
from mrip.common.settings.run import make_settings
from mrip.common.summaries.curves import CurveRows
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator

NAN = math.nan


def replicator(model, times=None, estimate="x:curve"):
    settings = make_settings(seed=1, terminating=True, estimate=estimate, times=times)
    return Replicator(model, settings, Interrupts(pytest.fail))


def trace(model, times=None):
    return replicator(model, times).replicate(0).curves["x"]


def levels(*changes):
    def model(sim):
        for at, value in changes:
            sim.level("x", value, at=at)

    return model


def test_a_level_has_its_latest_value_at_each_time_and_none_before_its_first():
    found = trace(levels((0.5, 7), (2, 8), (2, 9), (3.01, 4)), "0:5:1")
    np.testing.assert_array_equal(found.values, [NAN, 7, 9, 9, 4, 4])
    assert (found.axis, found.times.tolist(), found.held) == ("time", [0, 1, 2, 3, 4, 5], True)


def test_a_clock_that_adds_up_tenths_is_read_on_time():
    clock = np.cumsum([0, *[0.1] * 1000])
    found = trace(levels(*zip(clock, range(1001), strict=True)), "0:100:0.1")
    assert found.values.tolist() == list(range(1001))
    assert not found.held


def test_a_level_is_read_across_the_flushes_of_a_long_replication():
    found = trace(levels(*((at, at) for at in range(150_000))), "0.5:149999:1000")
    assert found.values.tolist() == list(range(0, 150_000, 1000))


def test_a_reset_counts_observations_anew_and_leaves_a_level_its_past():
    def model(sim):
        sim.observe_many("wait", [9, 9])
        sim.level("x", 1, at=0)
        sim.reset(1.5)
        sim.observe_many("wait", [1, 2, 3])
        sim.level("x", 2, at=2)

    found = replicator(model, "0:2", ["x:curve", "wait:curve"]).replicate(0).curves
    assert found["x"].values.tolist() == [1, 1, 2]
    assert found["wait"].values.tolist() == found["wait"].times.tolist() == [1, 2, 3]


STEPS = [0, 1, 2]


@pytest.mark.parametrize(
    ("returned", "asked", "times", "values"),
    [
        ({"x": [4, None, timedelta(minutes=1)]}, None, STEPS, [4, NAN, 60]),
        ({"x": (True, False, True)}, None, STEPS, [1, 0, 1]),
        ({"x": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, None, STEPS, [1, NAN, 3]),
        ({"x": np.array([5, 6, 7])}, "0:9:1", STEPS, [5, 6, 7]),
        (pd.Series([1, pd.NA, 3], dtype="Int64", name="x"), None, STEPS, [1, NAN, 3]),
        (pd.Series([1, pd.NA, 3], dtype=object, name="x"), None, STEPS, [1, NAN, 3]),
        (pd.Series([1, 2], [0.5, 4.0], name="x"), None, [0.5, 4], [1, 2]),
        (pd.Series([1, 2], [0.0, 1.5], name="x"), "0:2", STEPS, [1, 1, 2]),
        (pd.Series([1, 2], pd.date_range("2030", periods=2), name="x"), None, [0, 1], [1, 2]),
        (pd.DataFrame({"x": [1, 2], "label": ["a", "b"]}), "0:2", STEPS, [1, 2, 2]),
        (pd.DataFrame({"x": [3]}), "0:2", STEPS, [3, 3, 3]),
        (pd.DataFrame({"time": [0, 1.5], "x": [1, 2]}), "0:2", STEPS, [1, 1, 2]),
        ({"t": [0, 0.2, 1.7], "x": [1, 2, 3]}, "0:2", STEPS, [1, 2, 3]),
    ],
)
def test_what_a_model_returns_becomes_a_curve(returned, asked, times, values):
    found = trace(lambda sim: returned, asked)
    assert found.times.tolist() == times
    np.testing.assert_array_equal(found.values, values)


def test_an_array_that_the_model_fills_again_is_copied():
    shared = np.zeros(3)

    def model(sim):
        shared[:] = sim.replication
        return {"x": shared}

    engine = replicator(model)
    rows = [engine.replicate(index) for index in range(2)]
    assert [row.curves["x"].values[0] for row in rows] == [0, 1]


AGENTS = pd.MultiIndex.from_product([[0, 1], [0, 1]])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (levels((0, 1), (1, 2)), "is a level, so its curve needs the times"),
        (lambda sim: {"x": 3.0}, "returns one number for 'x'"),
        (lambda sim: {"x": np.zeros(10_001)}, "more than 10,000 points"),
        (lambda sim: sim.observe_many("x", np.zeros(10_001)), "more than 10,000 points"),
        (lambda sim: {"x": np.zeros((4, 2))}, r"has the shape \(4, 2\)"),
        (lambda sim: {"x": ["1", "2"]}, "needs numbers"),
        (lambda sim: {"x": [1, math.inf]}, "not a finite number"),
        (lambda sim: {"x": [1, -1e100]}, "too large to add up"),
        (lambda sim: {"x": pd.Series(range(4), AGENTS)}, "in labelled parts"),
        (lambda sim: {"x": {0: 1.0, 5: 2.0}}, "in labelled parts, such as 'x.0'"),
        (lambda sim: pd.Series([1, 2], [3.0, 1.0], name="x"), "do not ascend"),
        (lambda sim: pd.Series([1, 2], [0, 1 + sim.rng.random()], name="x"), "other times in one"),
    ],
)
def test_what_makes_no_curve_is_refused_with_its_cause(model, message):
    engine = replicator(model)
    with pytest.raises(MripError, match=message):
        engine.replicate(0), engine.replicate(1)


ROWS = st.lists(st.lists(st.floats(-1e9, 1e9) | st.just(NAN), max_size=4), min_size=1, max_size=6)


@given(ROWS, st.integers(0, 5))
def test_rows_of_any_lengths_survive_the_wire_and_being_cut(rows, start):
    sent = CurveRows.of("x", "index", np.arange(4.0), map(np.array, rows), np.zeros(len(rows)))
    received = wire.build(CurveRows, wire.unpack(wire.pack(sent)))
    padded = np.array([row + [NAN] * (4 - len(row)) for row in rows])
    np.testing.assert_array_equal(received.between(start, 5).matrix(4), padded[start:5])


@pytest.mark.parametrize(
    "damage",
    [
        {"cells": bytes(8)},
        {"cells": np.full(2, np.inf).tobytes()},
        {"lengths": np.array([3.0, -1.0])},
        {"lengths": np.array([0.5, 1.5])},
        {"held": np.zeros(3)},
    ],
)
def test_rows_that_cannot_be_right_are_refused(damage):
    rows = CurveRows.of("x", "index", np.arange(2.0), np.ones((2, 1)), np.zeros(2))
    with pytest.raises(ProtocolError):
        wire.build(CurveRows, wire.unpack(wire.pack(vars(rows) | damage)))


def over_column(table, **options):
    settings = make_settings(seed=1, terminating=True, estimate="x:curve", **options)
    warnings = []
    runner = Replicator(lambda sim: table, settings, Interrupts(pytest.fail), warn=warnings.append)
    found = [runner.replicate(index).curves["x"] for index in range(2)][-1]
    return found.times.tolist(), [one.code for one in warnings]


@pytest.mark.parametrize(
    "label", ["simulation_time", "time", "SimTime", "Time (min)", "t", "day", "Step", "time_hours"]
)
@pytest.mark.parametrize("make", [pd.DataFrame, dict])
def test_a_column_that_is_plainly_the_time_is_the_axis(label, make):
    table = make({"wait_time": [1, 2, 3], label: [0, 120, 240], "x": [5, 6, 7]})
    assert over_column(table) == ([0, 120, 240], [])


def test_the_time_column_wins_over_the_row_numbers_that_a_filter_leaves():
    table = pd.DataFrame({"time": [0, 0, 5, 5], "x": [1, 2, 3, 4]})
    assert over_column(table[table.x % 2 == 0]) == ([0, 5], [])


def test_dates_count_in_days():
    table = pd.DataFrame({"date": pd.date_range("2030", periods=2, freq="7D"), "x": [1, 2]})
    assert over_column(table) == ([0, 7], [])


@pytest.mark.parametrize(
    ("column", "values", "codes"),
    [
        ("arrival_time", range(10, 30, 2), ["row-numbers"]),
        ("time", [3, 1] * 5, ["row-numbers"]),
        ("simulation_time", sorted([0, 1, 2, 3, 4] * 2), ["row-numbers"]),
        ("service_time", [3, 1] * 5, []),
    ],
)
def test_row_numbers_are_not_used_in_silence_beside_a_possible_time(column, values, codes):
    table = pd.DataFrame({column: values, "x": range(10)})
    assert over_column(table) == ([*range(10)], codes)
    assert over_column(table, time_column="none") == ([*range(10)], [])


def test_any_column_may_be_named_as_the_time():
    table = pd.DataFrame({"time": [0, 1], "age": [40, 65], "same": [1, 1], "x": [1, 2]})
    assert over_column(table, time_column="age")[0] == [40, 65]
    assert over_column(table.set_index("age"), time_column="age")[0] == [40, 65]
    with pytest.raises(MripError, match="Did you mean 'age'"):
        over_column(table, time_column="Age")
    with pytest.raises(MripError, match="several values at one time"):
        over_column(table, time_column="same")
