"""Scenarios that are objects: how they reach the model, and how tables show them."""

import enum
import inspect
import json
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest

from mrip.common.errors import UsageError
from mrip.controller.api.sweep import plan_sweep
from mrip.controller.experiment.designs import Designs
from mrip.controller.results.swept_values import shown_as
from mrip.engine.loading.loader import read_arguments


@dataclass
class Shift:
    nurses: int = 3
    gap: float = 5.0


class Plain:
    wage = 20

    def __init__(self, nurses=3, name="usual"):
        self.nurses, self.name = nurses, name


class Clinic:
    def __init__(self, rota: Shift, speed=1): ...

    def run(self, run_number): ...


def typed(sim, label, rota: Shift): ...
def by_default(seed, rota=Shift()): ...  # noqa: B008
def by_name(s, scenario, size): ...
def only_one(rota, run_number): ...
def by_fields(seed, nurses=1, gap=1.0): ...


def designs(model, scenarios, **options):
    plan, made = plan_sweep(model, scenarios=scenarios, terminating=True, **options)
    given = [read_arguments(Designs(plan.model, [one]).model(0))[1] for one in made.designs]
    return [one.shown for one in made.designs], given


@pytest.mark.filterwarnings("ignore:.*defines now")  # pytest has rewritten this module
@pytest.mark.parametrize("in_a_file", [False, True])
@pytest.mark.parametrize(
    ("model", "argument"),
    [
        (typed, "rota"),
        (by_default, "rota"),
        (by_name, "scenario"),
        (only_one, "rota"),
        (Clinic, "rota"),
        (Clinic.run, "rota"),
    ],
)
def test_a_dict_of_objects_is_shown_by_its_keys(model, argument, in_a_file, tmp_path):
    if in_a_file:
        outer = globals()[model.__qualname__.partition(".")[0]]
        (tmp_path / "rota.py").write_text(inspect.getsource(outer))
        model = f"{tmp_path}/rota.py:{model.__qualname__}"
    shown, given = designs(model, {"today": Shift(), "more": Shift(4)}, baseline="today")
    assert shown == [{"name": "today"}, {"name": "more"}]
    assert [vars(one[argument])["nurses"] for one in given] == [3, 4]


def test_fields_that_are_the_models_arguments_are_passed_one_by_one():
    shown, given = designs(by_fields, {"more": Shift(4)})
    assert given == [{"nurses": 4, "gap": 5.0}] and shown == [{"name": "more", **given[0]}]


def test_a_list_of_objects_is_shown_by_their_names_or_fields():
    assert designs(only_one, [Plain(), Plain(4, "more")])[0] == [
        {"name": "usual"},
        {"name": "more"},
    ]
    assert designs(only_one, [Plain(), Plain(4)])[0] == [
        {"rota": "Plain"},
        {"rota": "Plain nurses=4"},
    ]


def test_an_argument_is_not_guessed_among_several():
    with pytest.raises(UsageError, match="cannot tell which argument"):
        designs(lambda a, b: 0, {"today": Shift()})


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Shift(gap=2.5), "Shift gap=2.5"),
        (Plain(4, "night"), "night"),
        (SimpleNamespace(a="x", shift=Shift(1)), "SimpleNamespace a='x' shift=Shift nurses=1"),
        ([Shift(1), Shift(2)], "[Shift nurses=1, Shift nurses=2]"),
        (enum.Enum("Rule", "FIFO").FIFO, "FIFO"),
        (object(), "<object object>"),
        (Path("a/b"), repr(Path("a/b"))),
        ((1, 2), "(1, 2)"),
    ],
)
def test_an_object_is_shown_without_its_address(value, text):
    assert shown_as(value) == text


def test_a_study_file_names_a_method_its_classes_and_their_fields(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").mkdir()
    for name in "ward", "a", "b":
        (tmp_path / f"study/{name}.py").write_text("import helper" * (name == "b"))
    (tmp_path / "study/helper.py").write_text("")
    (tmp_path / "study/s.toml").write_text(
        'model = "ward.py:Runner.run"\nsteps = 5\n[grid]\nparam.beds = [1]\n'
        'rule = ["@a.py:A", "@b.py:B"]'
    )
    plan, made = plan_sweep("study/s.toml")
    assert (plan.model.function, plan.settings.terminating) == ("Runner.run", True)
    assert json.loads(made.designs[1].params) == {"param.beds": 1, "rule": "@study/b.py:B"}
    assert "study/b.py" in plan.model.files and "helper" in plan.model.modules
