"""The quick seeding of the global generators, beside Python's and numpy's own."""

import random

import numpy as np
import pytest

from mrip.engine.randomness.global_generators import seed_global_generators

USES = [
    lambda: None,
    np.random.normal,  # which keeps a second value for the next call
    lambda: np.random.random(312),  # which leaves the position where it was
    lambda: (np.random.seed(5), np.random.normal()),
    lambda: random.gauss(0, 1),
]


@pytest.mark.parametrize("use", USES)
def test_the_state_is_the_usual_one_whatever_came_before(use):
    for words in bytes(32), b"\xff" * 32, *map(np.random.default_rng(1).bytes, [32] * 20):
        use()
        seed_global_generators(words)
        expected = np.random.RandomState(np.frombuffer(words[16:], "<u4")).get_state()
        np.testing.assert_equal(np.random.get_state(), expected)
        assert random.getstate() == random.Random(int.from_bytes(words[:16])).getstate()


def test_another_kind_of_global_generator_is_seeded_by_numpy():
    usual = np.random.get_bit_generator()
    np.random.set_bit_generator(np.random.PCG64())
    try:
        seed_global_generators(words := bytes(range(32)))
        first = np.random.random()
        np.random.seed(np.frombuffer(words[16:], "<u4"))
        assert np.random.random() == first
    finally:
        np.random.set_bit_generator(usual)
