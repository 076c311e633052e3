import random

import numpy as np
import pytest
from loading import Engine
from scipy import stats

from mrip.engine.randomness.streams import Streams


class Source:
    def __init__(self, generator):
        self.generator = generator


def frozen():
    law = stats.norm()
    law.random_state = np.random.default_rng(3)
    return law


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (np.random.default_rng, lambda one: one.normal()),
        (lambda: np.random.Generator(np.random.Philox(3)), lambda one: one.normal()),
        (np.random.default_rng, lambda one: one.spawn(1)[0].normal()),
        (np.random.RandomState, lambda one: one.normal()),
        (random.Random, lambda one: one.gauss(0, 1)),
        (
            lambda: np.random.SeedSequence(3),
            lambda one: np.random.default_rng(*one.spawn(1)).normal(),
        ),
        (frozen, lambda one: one.rvs()),
    ],
)
def test_a_generator_that_travels_follows_the_seed_and_the_replication_alone(make, draw):
    def engine(seed):
        return Engine(lambda sim, care: draw(care.generator), {"care": Source(make())}, seed)

    first = engine(1)
    values = first.values(range(200))
    assert stats.kstest(values, "norm").pvalue > 0.001 and len(set(values)) == 200
    assert engine(1).values([9, 2]) == [values[9], values[2]] != engine(2).values([9, 2])
    [warning] = first.model.new_warnings()
    assert warning.code == "shared-generator" and "generator" in warning.text.split()[0]
    assert not first.model.new_warnings()


def test_generators_stay_apart_or_in_step_and_leave_other_streams_alone():
    a, b, twin = (np.random.default_rng(seed) for seed in (1, 2, 1))
    engine = Engine(
        lambda sim: {
            "a": a.random(),
            "b": b.random(),
            "twin": twin.random(),
            "own": sim.rng.random(),
        }
    )
    row = engine.row()
    assert row["a"] == row["twin"] != row["b"] and row["own"] == Streams(1, 0).main().random()
    assert engine.model.new_warnings()[0].text.startswith("a, b, twin would")


def test_a_model_that_was_right_keeps_its_numbers_and_gets_no_note():
    own, idle, law = random.Random(), Source(np.random.default_rng()), stats.expon()

    def model(sim):
        own.seed(sim.seed)
        return {"own": own.random(), "global": law.rvs(), "idle": idle is not None}

    engine, streams = Engine(model), Streams(1, 0)
    row = engine.row()
    streams.seed_globals()
    assert (row["own"], row["global"]) == (random.Random(streams.small_seed()).random(), law.rvs())
    assert not engine.model.new_warnings()
