import itertools
import json
import math
from dataclasses import dataclass

import numpy as np
import pytest
from sweeping import InMemorySweep

from mrip.common.errors import UsageError
from mrip.controller.api.definitions import parse_grid
from mrip.controller.api.sweep import plan_sweep, sweep
from mrip.controller.experiment.designs import Designs
from mrip.engine.loading.loader import read_arguments

GRID = {"load": [0.5, 0.6, 0.7], "start": [0, 9]}


def question(model="mm1", grid=GRID, **options):
    return plan_sweep(model, grid=grid, **options)[1]


def test_a_whole_baseline_is_one_design_and_a_partial_one_follows_the_other_arguments():
    def baselines(**baseline):
        return [one.baseline for one in question(baseline=baseline).designs]

    assert baselines() == [None] * 6
    assert baselines(load=0.6, start=9.0) == [3, 3, 3, None, 3, 3]
    assert baselines(load=0.6) == [2, 3, None, None, 2, 3]


def test_objects_are_swept_and_shown_by_name():
    def model(sim, rule, weights, size):
        pass

    weights = np.arange(3)
    grid = {"rule": [min, max], "size": np.array([1, 2])}
    plan, made = plan_sweep(model, grid=grid, baseline={"rule": max}, params={"weights": weights})
    assert [one.label for one in made.designs][1:3] == [
        "rule=min size=2",
        "rule=max size=1",
    ]
    function, params = read_arguments(Designs(plan.model, [made.designs[2]]).model(0))
    assert (function.__name__, params["rule"], params["size"]) == ("model", max, 1)
    assert params["weights"].tolist() == [0, 1, 2]


def test_a_study_file_gives_the_arguments_that_are_not_swept(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('model = "mm1"\n[params]\nload = 0.1\nstart = 3\n')
    designs = question(study, {"load": [0.5, 0.6]}).designs
    assert json.loads(designs[1].params) == {"load": 0.6, "start": 3}


def test_a_named_aim_overrides_the_general_one():
    made = question(baseline={"load": 0.5}, minimise=True, maximise="queue")
    assert (made.aim("wait:mean"), made.aim("queue:mean")) == ("minimise", "maximise")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"grid": {}}, "must be an argument with several values"),
        ({"grid": {"load": 0.5}}, "must be a list"),
        ({"grid": {"load": "0.5,0.6"}}, "must be a list"),
        ({"grid": {"load": []}}, "no values"),
        ({"grid": {"load": itertools.count()}}, "more than 1,000 designs"),
        ({"grid": {"laod": [1, 2]}}, "no argument 'laod'"),
        ({"baseline": {"lod": 0.5}}, "not swept"),
        ({"baseline": {"load": 0.9}}, "not among 0.5, 0.6, 0.7"),
        ({"baseline": "load=0.5"}, "The baseline is a design"),
        ({"minimise": True}, "give --baseline"),
        ({"minimise": True, "maximise": True}, "cannot be both"),
        ({"minimise": "wait:curve"}, "A curve gets no verdict"),
        ({"minimise": "wait:p95"}, "Add -e 'wait:p95'"),
    ],
)
def test_what_makes_no_sense_is_refused_with_its_cause(given, message):
    with pytest.raises(UsageError, match=message):
        question(**given)


def test_an_unknown_option_is_refused_as_python_does():
    with pytest.raises(TypeError, match="precison"):
        sweep("mm1", GRID, precison=0.1)


def anything(sim, x=None):
    pass


@dataclass
class Roster:
    staff: np.ndarray


@pytest.mark.parametrize(
    ("values", "wanted", "place"),
    [
        (np.arange(0.5, 0.95, 0.1), 0.8, 3),
        (np.arange(-0.3, 0.35, 0.1), 0, 3),
        (np.array([0.1, 0.7], np.float32), 0.7, 1),
        ([1.0, 1.0 + 1e-9], 1.0 + 1e-9, 1),
        ([10**9, 10**9 + 1], 10**9 + 1, 1),
        (np.array([[1, 2], [2, 1]]), [2, 1], 1),
        ([np.ones(2), np.ones(3), np.eye(2)], np.eye(2), 2),
        ([(0.1, 0.2), (0.1 + 0.2, 0.2)], (0.3, 0.2), 1),
        ([{"a": np.zeros(2)}, {"a": np.ones(2)}], {"a": np.ones(2)}, 1),
        ([Roster(np.zeros(2)), Roster(np.ones(2))], Roster(np.ones(2)), 1),
        ([4, math.inf], "inf", 1),
        ([4, math.nan], float("nan"), 1),
    ],
)
def test_a_baseline_is_found_despite_round_off_and_inside_arrays(values, wanted, place):
    designs = question(anything, {"x": values}, baseline={"x": wanted}).designs
    assert [one.baseline for one in designs] == [
        None if at == place else place for at in range(len(values))
    ]


def test_a_design_is_found_by_the_value_that_was_swept():
    def normal(rng, count, **_):
        return {"x": rng.normal(10, 1, count)}

    result = InMemorySweep(normal, {"a": np.arange(0.5, 0.85, 0.1), "b": [3, math.inf]}).run()
    assert result.point(a=0.8, b=math.inf) is result.points[7]
    with pytest.raises(KeyError, match="No designs"):
        result.point(a=0.801, b=3)


@pytest.mark.parametrize(
    ("model", "typed", "given"),
    [
        (anything, "2,inf,-Infinity", [2, math.inf, -math.inf]),
        (anything, "inf,sup", ["inf", "sup"]),
        (anything, "[1,inf],[2,-math.inf],none", [[1, math.inf], [2, -math.inf], "none"]),
        (["echo", "{x}"], "2,Infinity", [2, "Infinity"]),
    ],
)
def test_inf_among_numbers_is_infinity_but_a_program_gets_it_as_typed(model, typed, given):
    grid = {"x": [one["x"] for one in parse_grid([f"x={typed}"])]}
    plan, made = plan_sweep(model, grid=grid)
    assert [
        read_arguments(Designs(plan.model, [one]).model(0))[1]["x"] for one in made.designs
    ] == given
