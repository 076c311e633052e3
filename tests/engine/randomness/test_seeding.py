"""Seeds that spoil a run, or keep it from being repeated."""

import os
import random
import tempfile

import numpy as np
import pytest
from loading import Engine


def confirmed(engine, indices=range(4)):
    """The codes of the warnings that a controller would show."""
    engine.values(indices)
    streams = {}
    for one in engine.model.new_suspicions():
        streams.setdefault((one.warning.code, one.sign), set()).add(one.stream)
    twice = {code for (code, _), seen in streams.items() if len(seen) > 1}
    return twice | {one.code for one in engine.model.new_warnings()}


def numpy_midway(seed):
    first = np.random.normal()
    np.random.seed(7)
    return first + np.random.normal()


def own_generator_midway(seed):
    rng = random.Random(seed)
    first = rng.random()
    rng.seed("layout")
    return first + rng.random()


def half_is_fixed(sim):
    random.seed(42)
    return random.random() + sim.rng.random()


def layout_then_seed(seed):
    random.seed(7)
    layout = random.random()
    random.seed(seed)
    return layout + random.random()


def layout_of_its_own(sim):
    return np.random.default_rng(7).random() + random.Random(7).random() + sim.rng.random()


def seeded_but_unused(sim):
    np.random.seed(42)
    return sim.rng.random()


def common_numbers(seed):
    values = []
    for scale in 1, 2, 3:
        np.random.seed(seed)
        values.append(np.random.exponential(scale))
    return sum(values)


def copied_and_named(sim):
    import copy

    with tempfile.TemporaryDirectory():
        np.random.default_rng()
        return copy.deepcopy(random.Random(sim.seed)).random()


@pytest.mark.parametrize(
    ("model", "codes"),
    [
        *((one, {"reseeded"}) for one in (numpy_midway, own_generator_midway, half_is_fixed)),
        (lambda: np.random.default_rng().random(), {"not-repeatable"}),
        (lambda: random.seed() or random.random(), {"not-repeatable"}),
        *((one, set()) for one in (layout_then_seed, layout_of_its_own, seeded_but_unused)),
        *((one, set()) for one in (common_numbers, copied_and_named)),
    ],
)
def test_only_a_harmful_seed_is_flagged(model, codes):
    assert confirmed(Engine(model)) == codes


def from_the_system():
    return os.urandom(1)[0]


def test_the_systems_numbers_count_only_in_reach_of_the_model():
    def warned(model):
        return [one.code for one in Engine(model, terminating=False).model.new_warnings()]

    assert warned(lambda sim: from_the_system()) == ["not-repeatable"]
    assert warned(lambda sim: sim.rng.random()) == []


def test_designs_that_share_a_replication_confirm_nothing():
    assert confirmed(Engine(common_numbers), [3, 3, 3]) == set()


class Congruential:
    def __init__(self):
        self.state = 1

    def random(self):
        self.state = 16807 * self.state % (2**31 - 1)
        return self.state / 2**31


class WithTupleSeed(random.Random):
    """As MRG32k3a, it ignores a number for a seed."""

    def __init__(self, start=(1, 2)):
        self.words, self.gauss_next = start, None

    def random(self):
        self.words = self.words[1], (16807 * self.words[0] + self.words[1]) % (2**31 - 1)
        return self.words[1] / 2**31

    def getstate(self):
        return self.words, None

    def setstate(self, state):
        self.words = state[0]


class Wrapper:
    def __init__(self):
        self.rng, self.calls = np.random.default_rng(1), 0

    def random(self):
        self.calls += 1
        return self.rng.random()


@pytest.mark.parametrize(
    ("make", "code"),
    [
        (Congruential, "foreign-generator"),
        (WithTupleSeed, "shared-generator"),
        (Wrapper, "shared-generator"),
    ],
)
def test_another_librarys_generator_gets_a_stream_or_is_flagged(make, code):
    def engine():
        return Engine(lambda sim, source: source.random(), {"source": make()})

    assert confirmed(engine()) == {code}
    if code == "shared-generator":
        values = engine().values(range(20))
        assert len(set(values)) == 20 and engine().values([7]) == values[7:8]


@pytest.mark.slow
def test_numba_draws_follow_the_seed():
    numba = pytest.importorskip("numba")
    draw = numba.njit(lambda: np.random.random() + random.random())
    draw()
    values = Engine(lambda: draw()).values([0, 1, 0])
    assert values[0] == values[2] != values[1]
