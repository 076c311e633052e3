"""What a search refuses before anything runs, and how it keeps conditions."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.common import wire
from mrip.controller.api.optimise import plan_optimise
from mrip.controller.cli.main import main
from mrip.controller.results.search import SearchResult
from mrip.controller.studies.inputs.ranges import read_ranges
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.space import Space
from mrip.controller.studies.optimise.study import SavedSearch

MODEL = "def model(sim, a=1.0, b=1, staff=(1, 1, 1), policy='x', cap=5): ...\n"
USUAL = "--range a=0..1 --minimise cost"


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "model.py").write_text(MODEL)
    return str(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--minimise cost", "needs an argument to vary"),
        ("-D a=1 --minimise cost", "needs an argument to vary"),
        ("--range a=0..1", "Say what makes a design the best"),
        ("--range a=2..1 --minimise cost", "from low to high"),
        ("--range stuff=0..1 --minimise cost", "Did you mean 'staff'"),
        ("--range staff[101]=0..1 --minimise cost", "at most 100 numbers"),
        ("--range a=0..1 --minimise a", "nothing to simulate"),
        ("--range a=0..1 --minimise cost+a", "mixes arguments with cost"),
        ("--range staff[3]=0..5 --minimise staff --subject-to w<1", "such as 'sum(staff)'"),
        ("--range a=0..1 --minimise cost:curve", "cannot judge a curve"),
        (f"{USUAL} -D a=1,2", "a gets its values twice"),
        (f"{USUAL} --where a>2", "No design was found"),
        (f"{USUAL} --range b=0..9 --where a+b>5 --where a+b<4", "No design was found"),
        (f"{USUAL} --where a", "takes a comparison"),
        (f"{USUAL} --where wait<2", "use --subject-to"),
        (f"{USUAL} --range staff[3]=0..5 --where staff[3]<2", "staff[3]"),
        (f"{USUAL} --subject-to a<0.5", "write --where"),
        (f"{USUAL} --subject-to wait<2 --subject-to wait>3", "cannot both be met"),
        (f"{USUAL} --start a=2", "outside a=0..1"),
        (f"{USUAL} --start 0.5", "takes NAME=VALUE"),
        (f"{USUAL} --start b=2", "does not vary"),
        (f"{USUAL} --range b=0..9 --start a=1", "needs a value for b"),
        (f"{USUAL} --range b=0..9 --start a=1,b=2", "once for each"),
        (f"{USUAL} --range b=0..9 --start a=1 --start b=2.5", "whole numbers"),
        (f"{USUAL} --range staff[3]=0..5 --start a=1 --start staff=1,2", "a list of 3 numbers"),
        (f"{USUAL} -D policy=x,y --start a=1 --start policy=z", "not one of its choices"),
        (f"{USUAL} --where a<0.5 --start a=1", "does not keep a<0.5"),
        (f"{USUAL} --budget 60", "--budget 60 is too small"),
        (f"{USUAL} --budget 2000 --population 1000", "is too small"),
        (f"{USUAL} --budget 1e9", "at most 1,000,000"),
        (f"{USUAL} --population 2", "from 4 to 1,000"),
        (f"{USUAL} --precision 1%", "takes no precision"),
    ],
)
def test_refuses(model, options, message):
    outcome = CliRunner().invoke(main, ["optimize", model, "--terminating", *shlex.split(options)])
    assert outcome.exit_code == 2 and message in outcome.output


def test_a_study_file_gives_the_same_question_as_keywords(model, tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'model = "model.py"\nterminating = true\nminimize = "cost"\nbudget = 500\n'
        'where = "sum(staff)<=cap"\nrange = ["staff[3]=0..4"]\n'
        '[params]\ncap = 6\n[grid]\npolicy = ["x", "y"]\n[start]\nstaff = 2\npolicy = "y"\n'
    )
    _, question = plan_optimise(
        model,
        terminating=True,
        minimise="cost",
        budget=500,
        where="sum(staff)<=cap",
        range={"staff[3]": (0, 4)},
        params={"cap": 6},
        grid={"policy": ["x", "y"]},
        start={"staff": np.array([2, 2, 2]), "policy": "y"},
    )
    assert plan_optimise(str(study))[1] == question
    assert json.loads(question.start) == {"staff": [2, 2, 2], "policy": "y"}


def test_a_limit_on_replications_is_the_budget_from_the_first_round_on(tmp_path):
    (model := tmp_path / "model.py").write_text(MODEL)
    asked = {"terminating": True, "minimise": "cost", "range": "b=1..20", "max_observations": 200}
    assert [plan_optimise(model, **asked, budget=one)[1].budget for one in (None, 900)] == [200] * 2


CONDITIONS = {
    "sum(n)+x<=7.5": lambda n, x, r: sum(n) + x <= 7.5,
    "n[0]<n[1]<n[2]": lambda n, x, r: n[0] < n[1] < n[2],
    "x*r>=2": lambda n, x, r: x * r >= 2,
    "n!=3": lambda n, x, r: 3 not in n,
    "sum(n)==11": lambda n, x, r: sum(n) == 11,
}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from(list(CONDITIONS)), min_size=1, max_size=2),
    st.lists(st.floats(-0.5, 1.5), min_size=5, max_size=5),
)
def test_every_design_keeps_its_ranges_and_conditions(texts, place):
    ranges = read_ranges(["n[3]=0..9:whole", "x=-1..4", "r=0.01..100:log"], "")
    found = Space(ranges, {}, texts).at(np.array(place))
    assert found or len(texts) > 1 or texts[0] not in ("sum(n)+x<=7.5", "sum(n)==11")
    for design in found[:1] if found else ():
        assert all(CONDITIONS[text](**design) for text in texts)
        assert all(type(one) is int and 0 <= one <= 9 for one in design["n"])
        assert -1 <= design["x"] <= 4 and 0.01 <= design["r"] <= 100


def test_what_the_first_format_stored_still_opens():
    stored = json.loads(Path(__file__).with_name("format-1.json").read_text())
    question = wire.build(SearchQuestion, stored["question"])
    assert (question.objective, question.where, question.budget) == ("a+b", ("a<=b",), 400)
    state = wire.build(SavedSearch, stored["state"])
    assert (state.version, state.limits, state.readings[0].runs) == (1, (400, 400), 2)
    result = wire.build(SearchResult, stored["answer"])
    assert result["a+b"].value == sum(result.winner.values()) == 18 - result.improvement.value
