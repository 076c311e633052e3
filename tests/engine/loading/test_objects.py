"""Models that are classes, objects of parameters, and models that are stepped."""

import gc
import inspect
import math
import random
import sys
import weakref
from collections import namedtuple
from dataclasses import dataclass, field

import numpy as np
import pytest
from loading import Engine

from mrip.common.errors import UsageError
from mrip.engine.randomness.streams import Streams

SEEDS = [Streams(1, index).small_seed() for index in range(3)]


@dataclass(frozen=True)
class Ward:
    beds: int = 2


@dataclass
class Param:
    beds: int = 5
    hours: float = 1.0
    ward: Ward = field(default_factory=Ward)

    def __post_init__(self):
        self.capacity = 10 * self.beds


class Plain:
    wage = 7

    def __init__(self, beds=5, hours=1.0):
        self.beds, self.hours = beds, hours
        self.capacity = 10 * beds


class Runner:
    def __init__(self, param: Param, scale=1):
        self.param, self.scale, self.log = param, scale, []

    def run_single(self, run, extra=0):
        self.log.append(run)
        self.param.hours += 1
        return {
            "value": run,
            "size": self.param.capacity * self.scale + extra,
            "state": len(self.log) + self.param.hours,
            "ward": self.param.ward.beds,
        }

    def run_reps(self):
        raise AssertionError


def test_the_object_is_built_afresh_and_each_argument_goes_where_it_is_named():
    engine = Engine(Runner.run_single, {"param.beds": 3, "scale": 2, "extra": 1})
    rows = [engine.row(index) for index in range(3)]
    assert rows == [{"value": seed, "size": 61, "state": 3, "ward": 2} for seed in SEEDS]


@pytest.mark.parametrize(
    ("params", "size", "ward"),
    [
        ({}, 50, 2),
        ({"param": Param(beds=4)}, 40, 2),
        ({"param": Param, "param.ward.beds": 9}, 50, 9),
        ({"param": Param(ward=Ward(6)), "param.beds": 1}, 10, 6),
        ({"param": {"beds": 2, "ward": {"beds": 8}}}, 20, 8),
        ({"param": {"beds": 2}, "param.beds": 3}, 30, 2),
    ],
)
def test_the_ways_to_give_an_object_of_parameters(params, size, ward):
    engine = Engine(Runner.run_single, params)
    for row in engine.row(0), engine.row(1):
        assert (row["size"], row["ward"], row["state"]) == (size, ward, 3)


DEFAULT = Plain(hours=4.0)


def test_a_field_of_a_default_goes_through_the_constructor_and_leaves_the_default_alone():
    point, table = namedtuple("Point", "beds")(5), {"a": 1, "b": 2}

    def model(seed, param=DEFAULT, point=point, table=table):
        fields = {name: getattr(param, name) for name in ("capacity", "hours", "wage")}
        return fields | table | {"point": point.beds, "seed": seed}

    given = {"param.beds": 2, "param.wage": 9, "point.beds": 1, "table.b": 3}
    wanted = {"capacity": 20, "hours": 4, "wage": 9, "a": 1, "b": 3, "point": 1, "seed": SEEDS[0]}
    assert Engine(model, given).row() == wanted
    assert (DEFAULT.beds, DEFAULT.wage) == (5, 7)


def test_an_object_that_cannot_be_made_again_is_refused():
    class Converting:
        def __init__(self, hours=1, beds=1):
            self.hours, self.beds = hours * 60, beds

    with pytest.raises(UsageError, match="cannot tell with which arguments"):
        Engine(lambda param: param.hours, {"param": Converting(2), "param.beds": 3}).row()
    assert Engine(lambda param: param.hours, {"param": Converting(), "param.beds": 3}).values(
        [0]
    ) == [60]


def test_a_function_with_keywords_still_gets_names_with_dots():
    assert Engine(lambda seed, **given: given["a.b"], {"a.b": 4}).values([0]) == [4]


@dataclass
class Seeded:
    seed: int = 42


def test_an_object_gets_the_seed_only_if_the_model_takes_none():
    class Inside:
        def __init__(self, param: Seeded):
            self.param = param

        def run(self):
            return self.param.seed

        def run_with(self, seed):
            return self.param.seed

    assert Engine(Inside).values() == Engine(Inside, {"param": Seeded(7)}).values() == SEEDS
    assert Engine(Inside.run_with).values() == [42] * 3
    named = Engine(lambda param: param.seed, {"param": Seeded()}, seed_argument="param.seed")
    assert named.values() == SEEDS


def test_the_constructor_and_the_method_never_get_the_same_seed():
    class Twice:
        def __init__(self, seed=0, random_state=0):
            self.seeds = [seed, random_state]

        def run(self, seed=0):
            return len({*self.seeds, seed, 0})

    assert Engine(Twice).values() == [4] * 3


def test_a_class_whose_constructor_simulates_is_only_built():
    class Day:
        def __init__(self, seed):
            self.calls = 0
            self.start()

        def start(self):
            self.run()

        def run(self):
            self.calls += 1

    assert Engine(Day).row() == {"calls": 1}


def test_a_method_that_returns_nothing_leaves_its_results_in_the_object():
    class Day:
        def __init__(self, run_number):
            self.run_number, self.queue, self.label = run_number, [1, 2], "day"

        def run(self):
            self.wait, self.results = self.run_number / 2, {"lost": 3}

        @property
        def double(self):
            return 2 * self.wait

    assert Engine(Day).row() == {"wait": SEEDS[0] / 2, "results.lost": 3}
    assert Engine(Day, estimate="double").row()["double"] == SEEDS[0]


def test_a_class_may_take_sim():
    class Queue:
        def __init__(self, rate=2):
            self.rate = rate

        def run(self, sim):
            sim.observe("x", self.rate * sim.replication)

    assert Engine(Queue).row(3) == {"x": 6}
    Engine(Queue, terminating=False)


def test_a_method_that_several_classes_share_is_not_guessed():
    class Base:
        def run(self):
            return 1

    class Child(Base):
        pass

    with pytest.raises(UsageError, match="Base and Child share"):
        Engine(Child.run)


WARD = """
from dataclasses import dataclass
from subprocess import Popen

@dataclass
class Param:
    beds: int = 5
    rule: object = None

class Runner:
    def __init__(self, param, label="none"):
        self.param, self.label = param, label

    def run_single(self, run):
        own = isinstance(self.param, Param)
        ruled = self.param.rule(1) if self.param.rule else 0
        return {"beds": self.param.beds, "own": own, "label": len(self.label), "rule": ruled}

    def run_reps(self): ...

    @staticmethod
    def quick(seed):
        return seed

class Sub(Runner):
    pass

BIG = Param(50)
"""


@pytest.fixture
def ward(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    (tmp_path / "project/ward.py").write_text(WARD)
    other = "class Other:\n    beds, rule = 8, None\ndef triple(x):\n    return 3 * x"
    (tmp_path / "project/other.py").write_text(other)
    (tmp_path / "outside.py").write_text("raise SystemExit")


@pytest.mark.parametrize(
    ("params", "wanted"),
    [
        ({"param": "@ward.py:Param", "param.beds": 3}, {"beds": 3, "own": 1}),
        ({"param": "@./ward.py:BIG"}, {"beds": 50}),
        ({"param": "@other.py:Other"}, {"beds": 8, "own": 0}),
        ({"param": "@ward.py:BIG", "param.rule": "@other.py:triple"}, {"beds": 50, "rule": 3}),
        ({"param": "@ward.py:Param", "label": "@ward.py:Param"}, {"label": 14}),
    ],
)
def test_a_class_is_named_with_its_file(ward, params, wanted):
    assert Engine("ward.py:Sub.run_single", params).row().items() >= wanted.items()


def test_a_static_method_is_a_function(ward):
    assert Engine("ward.py:Runner.quick").values() == SEEDS


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        ("Runner.run_single", {}, "-D param=@ward.py:Param"),
        ("Runner.run_single", {"param.beds": 3}, "-D param=@ward.py:Param"),
        ("Runner.run_singel", {}, "Did you mean 'run_single'"),
        ("Runer.run_single", {}, "Did you mean 'Runner'"),
        ("Runner", {}, "Runner.run_single or Runner.run_reps"),
        ("Runner.run_single", {"param": "@ward.py:Parm"}, "Did you mean 'Param'"),
        ("Runner.run_single", {"param": "@ward.py:Popen"}, "defines no 'Popen'"),
        ("Runner.run_single", {"param": "@wart.py:Param"}, "no file wart.py"),
        ("Runner.run_single", {"param": "@../outside.py:Param"}, "--include"),
        ("Runner.run_single", {"param": "@ward.py:Param", "param.bed": 1}, "Did you mean 'beds'"),
        ("Runner.run_single", {"param": "@ward.py:Param", "beds": 1}, "write param.beds"),
    ],
)
def test_a_mistake_gets_its_remedy(ward, model, params, message):
    with pytest.raises(UsageError, match=message):
        Engine(f"ward.py:{model}", params).row()


class Walk:
    def __init__(self, limit=100):
        self.place, self.limit, self.running = 0, limit, True

    def step(self):
        self.place += 2
        self.running = self.place < self.limit


def test_a_class_with_step_runs_for_the_steps_or_until_it_stops():
    assert Engine(Walk, steps=4).row() == {"place": 8, "limit": 100}
    estimates = ["place", "place:curve", "place.average", "steps"]
    engine = Engine(Walk, {"limit": 4}, steps=4, estimate=estimates)
    assert engine.row().items() >= {"place": 4, "place.average": 2, "steps": 2}.items()
    curve = engine.replicator.replicate(0).curves["place"]
    assert (curve.times.tolist(), curve.values.tolist()) == ([0, 1, 2, 3, 4], [0, 2, 4, 4, 4])
    assert Engine(lambda seed: Walk(), steps=3).row()["place"] == 6
    with pytest.raises(UsageError, match="--steps N"):
        Engine(Walk)
    with pytest.raises(UsageError, match="has step"):
        Engine(lambda seed: 1, steps=3).row()


def in_a_plain_loop(kind, index, steps, **params):
    """Mesa 3 takes `seed`. Mesa 4 takes `rng`, or a scenario that has it."""
    Streams(1, index).seed_globals()
    taken = inspect.signature(kind).parameters
    if "scenario" in taken:
        scenario = vars(sys.modules[kind.__module__])["BoltzmannScenario"]
        model = kind(scenario(rng=SEEDS[index], **params))
    else:
        model = kind(**params, **{"seed" if "seed" in taken else "rng": SEEDS[index]})
    for _ in range(steps):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


def test_mesas_boltzmann_model_gives_what_it_gives_in_a_plain_loop():
    pytest.importorskip("mesa")
    from mesa.examples.basic.boltzmann_wealth_model.model import BoltzmannWealth

    prefix = "scenario." * ("scenario" in inspect.signature(BoltzmannWealth).parameters)
    engine = Engine(BoltzmannWealth, {f"{prefix}n": 20}, steps=5, estimate=["Gini", "Gini:curve"])
    for index in range(2):
        row, table = (
            engine.replicator.replicate(index),
            in_a_plain_loop(BoltzmannWealth, index, 5, n=20),
        )
        assert row.curves["Gini"].values.tolist() == table["Gini"].tolist()
        assert row.returned == {"Gini": table["Gini"].iloc[-1]}


def test_mesas_virus_model_runs_though_one_of_its_variables_may_be_infinite():
    pytest.importorskip("mesa")
    from mesa.examples.basic.virus_on_network.model import VirusOnNetwork

    params = {"avg_node_degree": 9, "virus_spread_chance": 1.0, "recovery_chance": 0.0}
    engine, warnings = Engine(VirusOnNetwork, params, steps=3), []
    engine.replicator.warn = warnings.append
    row, last = engine.row(1), in_a_plain_loop(VirusOnNetwork, 1, 3, **params).iloc[-1]
    assert math.isinf(last["R over S"]) and math.isnan(row.pop("R over S"))
    assert row == last.drop("R over S").to_dict()
    assert [(one.code, one.measure) for one in warnings] == [("infinite", "R over S")]


def test_a_mesa_model_is_seeded_through_its_keywords_and_is_not_kept():
    mesa = pytest.importorskip("mesa")

    class Town(mesa.Model):
        def __init__(self, **others):
            super().__init__(**others)
            mesa.Agent(self)
            self.draw = 0.0

        def step(self):
            self.draw = self.random.random() + self.rng.random()
            random.made.append(weakref.ref(self))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(random, "made", [], raising=False)
        first, again = ([Engine(Town, steps=1).row(at)["draw"] for at in range(2)] for _ in "12")
        assert first == again and len(np.unique(first)) == 2
        gc.collect()
        assert sum(one() is not None for one in random.made) <= 1
