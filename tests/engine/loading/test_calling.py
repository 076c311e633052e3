import functools
import math
import random

import numpy as np
import pytest
from loading import Engine

from mrip.common.errors import UsageError
from mrip.engine.process.faults import describe
from mrip.engine.randomness.streams import Streams

SEEDS = [Streams(1, index).small_seed() for index in range(3)]
DRAWS = [Streams(1, index).main().random() for index in range(3)]


def draw(context):
    return context.rng.random()


class Shop:
    def day(self, tills=2, random_seed=0):
        return random_seed

    def __call__(self, seed, /):
        return seed


@pytest.mark.parametrize(
    "model",
    [
        lambda seed: seed,
        lambda load=0.5, seed=None: seed + load - 0.5,
        lambda config=None, seed=7: seed,
        lambda *, random_state: random_state,
        lambda sim, seed: seed,
        Shop().day,
        Shop(),
        functools.partial(lambda tills, seed: seed * tills, 1),
    ],
)
def test_an_argument_for_a_seed_is_filled_in(model):
    assert Engine(model).values() == SEEDS


@pytest.mark.parametrize(
    "model",
    [
        lambda s: s.rng.random(),
        lambda run: draw(run),
        lambda context=None: draw(context),
        lambda seed: seed.rng.random(),
        lambda rng: (lambda: rng.rng.random())(),
        lambda s=None, seed=3: s.rng.random() + (seed != 3),
        lambda sim, seed=3: draw(sim) + (seed != 3),
        lambda *arguments: draw(*arguments),
        lambda *, sim: draw(sim),
        lambda rng: rng.random(),
        functools.wraps(lambda seed: seed)(lambda s: draw(s)),
    ],
)
def test_the_first_argument_gets_sim_whatever_its_name_and_rng_its_generator(model):
    assert Engine(model).values() == DRAWS


def test_a_generator_is_of_the_kind_that_the_model_uses():
    assert Engine(lambda rng: rng.expovariate(1)).values() == [
        random.Random(seed).expovariate(1) for seed in SEEDS
    ]
    assert Engine(lambda random_state: random_state.rand()).values() == [
        np.random.RandomState(seed).rand() for seed in SEEDS
    ]


def test_two_seeds_differ_and_one_that_is_given_stays():
    row = Engine(lambda seed=0, random_state=0: {"a": seed, "b": random_state}).row()
    assert row["a"] == SEEDS[0] and row["b"] not in (0, SEEDS[0])
    assert Engine(lambda seed: seed, {"seed": 4}).values() == [4] * 3


def test_a_function_of_nothing_draws_from_the_global_generators():
    first, again = (Engine(lambda mean=2: random.gauss(mean, 1)).values() for _ in range(2))
    assert first == again and len(set(first)) == 3
    assert len(set(Engine(lambda: np.random.rand()).values())) == 3


def test_the_seed_argument_may_have_any_name_and_place():
    def trial(beds, run_number):
        return beds * run_number

    assert Engine(trial, {"beds": 1}, seed_argument="run_number").values() == SEEDS
    with pytest.raises(UsageError, match="Did you mean 'run_number'"):
        Engine(trial, {"beds": 1}, seed_argument="run_no")
    with pytest.raises(UsageError, match="takes no value"):
        Engine(trial, {"beds": 1, "run_number": 2}, seed_argument="run_number")
    with pytest.raises(UsageError, match="--seed-argument"):
        Engine(lambda beds, which: 0, {"beds": 1})


def test_a_run_number_gets_the_seed_unless_it_has_a_default():
    class Runner:
        def run_single(self, run):
            return run

    assert Engine(Runner().run_single).values() == SEEDS
    assert Engine(lambda beds, run_number: run_number, {"beds": 1}).values() == SEEDS
    assert Engine(lambda rep=3: rep).values() == [3] * 3


def test_infinity_is_a_number_where_the_default_is():
    def model(sim, limit=5, rule="fifo"):
        return limit == math.inf and rule == "inf"

    assert Engine(model, {"limit": "inf", "rule": "inf"}).values([0]) == [1]


def test_a_model_without_sim_needs_a_terminating_run():
    with pytest.raises(UsageError, match="--terminating"):
        Engine(lambda rate=1.0, seed=None: 1, terminating=False)


def library_as_sim(source):
    scope = {}
    exec(f"import json as sim\n{source}", scope)
    return scope["model"]


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (lambda which: np.random.default_rng(which), "--seed-argument which"),
        (lambda sim: sim.obsreve("x", 1), "Did you mean 'observe'"),
        (lambda: sim.observe("x", 1), "def model(sim)"),  # noqa: F821
        (library_as_sim("def model(): sim.observe('x', 1)"), "`import json as sim`"),
    ],
)
def test_a_mistake_about_sim_gets_its_remedy(model, advice):
    with pytest.raises(Exception) as raised:
        Engine(model).row()
    assert advice in describe(raised.value, sent_files=False)[1]


def test_a_model_of_a_seed_is_told_to_be_terminating():
    with pytest.raises(TypeError) as raised:
        Engine(lambda seed: np.random.default_rng(seed).random(), terminating=False).row()
    assert "give --terminating, and it gets a seed" in describe(raised.value, sent_files=False)[1]
