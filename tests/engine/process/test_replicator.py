import collections
import dataclasses
import enum
import math
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mrip.common.errors import MripError
from mrip.common.settings.run import make_settings
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.rows import to_columns


def replicate(model, index=0, **options):
    """The values that reach the controller; None for one that is missing."""
    settings = make_settings(seed=1, terminating=True, **options)
    row = Replicator(model, settings, Interrupts(pytest.fail)).replicate(index)
    return {one.name: one.values[0] if len(one.values) else None for one in to_columns([row])}


def test_a_model_knows_its_replication_and_may_mark_periods_in_vain():
    assert replicate(lambda sim: (sim.end_period(), sim.replication)[1], 41) == {"value": 41}


@pytest.mark.parametrize(("at", "queue"), [(6, (2 * 4 + 2 * 1) / 4), (None, (3 * 4 + 2 * 1) / 5)])
def test_a_reset_forgets_the_warm_up_and_levels_keep_their_values(at, queue):
    def model(sim):
        sim.observe_many("wait", [100] * 70_000)  # more than is buffered
        sim.observe("early", 1)
        sim.level("queue", 50, at=0)
        sim.level("queue", 4, at=3)
        sim.level("open", 1, at=5)
        sim.reset(at)
        sim.observe("wait", 2)
        sim.level("queue", 1, at=8)
        sim.level("open", 0, at=10)

    assert replicate(model) == {"wait": 2, "queue": queue, "open": 1}


def test_a_reset_cannot_go_back_in_time():
    with pytest.raises(MripError, match=r"backwards .* from 5\.0 to 3\.0"):
        replicate(lambda sim: (sim.level("queue", 1, at=5), sim.reset(3)))


@dataclasses.dataclass
class Shift:
    idle: float
    costs: dict


class Summary:
    def __init__(self):
        self.idle, self.engine, self._hidden = 1, object(), 5


Station = enum.IntEnum("Station", "SAW LATHE")
Colour = enum.StrEnum("Colour", "RED")
LOOP = {"idle": 1}
LOOP["again"] = LOOP


@pytest.mark.parametrize(
    ("returned", "measures"),
    [
        (Shift(1, {"fuel": 2, "site": "north"}), {"idle": 1, "costs.fuel": 2}),
        (collections.namedtuple("Day", "idle late")(1, True), {"idle": 1, "late": 1}),
        (Summary(), {"idle": 1}),
        (LOOP, {"idle": 1}),
        ((3, 4.5), {"value.0": 3, "value.1": 4.5}),
        (
            {Station.SAW: 1, Colour.RED: 2, 7: 3, ("a", 2): 4},
            {"SAW": 1, "red": 2, "7": 3, "a.2": 4},
        ),
        (pd.Series({"idle": 1.5, "site": "north", "late": pd.NA}), {"idle": 1.5, "late": None}),
        (pd.DataFrame({"idle": [1], "site": ["north"]}, index=[8]), {"idle": 1}),
        (pd.DataFrame({"idle": [1, 2]}, index=["saw", "mill"]), {"idle.saw": 1, "idle.mill": 2}),
        ({"by": pd.Series([5, 7, 9]).groupby([1, 2, 2]).mean()}, {"by.1": 5, "by.2": 8}),
        (np.array([(1, 2.5)], [("idle", int), ("cost", float)])[0], {"idle": 1, "cost": 2.5}),
        ({"a": math.nan, "b": None, "c": np.ma.masked, "d": pd.NaT}, dict.fromkeys("abcd")),
        ({"a": timedelta(minutes=1), "b": Decimal("0.5"), "log": [1, 2]}, {"a": 60, "b": 0.5}),
        (pd.Timedelta(seconds=3), {"value": 3}),
    ],
)
def test_what_is_returned_becomes_measures_with_natural_names(returned, measures):
    assert replicate(lambda sim: returned) == measures


@pytest.mark.parametrize(
    "column",
    [
        [1, math.nan, None, 5],
        [3],
        pd.array([1, None, 5]),
        np.array([1, 5]),
        pd.Series([1, 5], [7, 9]),
    ],
)
def test_a_sequence_that_an_estimate_names_is_observed(column):
    assert replicate(lambda sim: {"gap": column, "other": [4]}, estimate="gap") == {"gap": 3}
    assert replicate(lambda sim: pd.DataFrame({"gap": column}), estimate="gap") == {"gap": 3}


def test_an_infinity_fails_only_a_requested_measure():
    def model(sim):
        return {"cost": 2, "payback": math.inf}

    assert replicate(model, estimate="cost") == {"cost": 2, "payback": None}
    for estimate in "payback", None:
        with pytest.raises(MripError, match="'payback' was given inf"):
            replicate(model, estimate=estimate)


def swallowing(sim):
    try:
        sim.observe("x", "three")
    except BaseException:
        return 1


@pytest.mark.parametrize(
    ("model", "estimate", "message"),
    [
        (lambda sim: {1: 1.0, "1": 2.0}, None, "two values for the measure '1'"),
        (lambda sim: {"": 1.0}, None, "name has 1 to 200"),
        (lambda sim: dict.fromkeys(range(10_001), 1), None, "more than 10,000"),
        (lambda sim: {"cost": "3"}, "cost", "'cost' was given '3'"),
        (lambda sim: {"gaps": [1, 2]}, None, "name it: -e 'gaps'"),
        (lambda sim: sim.observe("x", 1) or {"x": 2}, None, "both observed and returned"),
        (lambda sim: sim.observe("x", math.nan), None, "'x' was given nan"),
        (swallowing, None, "'x' was given 'three'"),
    ],
)
def test_misuse_is_named(model, estimate, message):
    with pytest.raises(MripError, match=message):
        replicate(model, estimate=estimate)
