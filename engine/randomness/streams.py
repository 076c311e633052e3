"""The random numbers of one replication."""

import functools
import hashlib
import sys
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Ints
from mrip.engine.controls import watching
from mrip.engine.randomness.seed_words import MAX_INDEX, Words, seed_words

_MAIN, _NAMED, _GLOBAL, _RAW, _NUMBA = range(5)
# Small seeds lie in 1 .. 2**31 - 2, which suits C's int and every classic generator.
_SMALL_SEEDS = 2**31 - 2
_SMALL_SEED_STRIDE = 1_327_217_887  # shares no factor with _SMALL_SEEDS, so no seed recurs
_PREPARED_GENERATORS = 64
_NAMED_FAMILIES = 16  # further streams share their control variates, as when each agent has one


@functools.lru_cache(maxsize=8)
def _first_word(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1)[0])


@functools.lru_cache(maxsize=1024)
def _global_words(seed: int, index: int) -> Words:
    """Designs with common random numbers each need the same."""
    sequence = np.random.SeedSequence(seed, spawn_key=(index, _GLOBAL))
    return sequence.generate_state(8).astype(np.uint32)


def small_seeds(seed: int, start: int, count: int) -> Ints:
    """`Streams.small_seed` of `count` replications, from the index `start` on."""
    first = Streams(seed, start).small_seed() - 1
    return 1 + (first + np.arange(count) * _SMALL_SEED_STRIDE) % _SMALL_SEEDS


class Streams:
    """Everything follows from the run's seed and the replication's index."""

    def __init__(self, seed: int, index: int) -> None:
        self._seed = seed
        self.index = index
        self.used: list[str | None] = []  # the generators asked for; None is the main one
        self._prepared: dict[str | None, np.random.Generator] = {}
        self._global_words: Words | None = None

    def main(self) -> np.random.Generator:
        return self._generator(None)

    def named(self, name: str) -> np.random.Generator:
        return self._generator(name)

    def prepare(self, names: Iterable[str | None], global_words: Words) -> None:
        """Make these generators now, and take the words for `seed_globals`."""
        self._prepared = {name: self._new_generator(name) for name in names}
        self._global_words = global_words

    def small_seed(self) -> int:
        return 1 + (_first_word(self._seed) + self.index * _SMALL_SEED_STRIDE) % _SMALL_SEEDS

    def entropy(self, words: int) -> NDArray[np.uint32]:
        return self._sequence(_RAW).generate_state(words).astype(np.uint32)

    def seed_globals(self) -> None:
        """For models that draw from `random` or `numpy.random` itself."""
        words = self._global_words
        if words is None:
            words = _global_words(self._seed, self.index)
        seed = int.from_bytes(words[:4].astype("<u4", copy=False).tobytes())
        watching.seed_globals(seed, words[4:])

    def seed_numba(self) -> None:
        """Inside a compiled function, `random` and `numpy.random` have generators of their own."""
        if (helper := sys.modules.get("numba._helperlib")) is not None:
            words = self._sequence(_NUMBA).generate_state(8).astype("<u4")
            helper.rnd_seed(helper.rnd_get_py_state_ptr(), words[:4].tobytes())
            helper.rnd_seed(helper.rnd_get_np_state_ptr(), words[4:].tobytes())

    def _generator(self, name: str | None) -> np.random.Generator:
        self.used.append(name)
        generator = self._prepared.pop(name, None) or self._new_generator(name)
        watching.name_generator(generator, name if len(self.used) <= _NAMED_FAMILIES else "")
        return generator

    def _new_generator(self, name: str | None) -> np.random.Generator:
        if name is None:
            return watching.own_generator(self._sequence(_MAIN))
        digest = hashlib.sha256(name.encode(errors="backslashreplace")).digest()
        return watching.own_generator(self._sequence(_NAMED, int.from_bytes(digest[:16])))

    def _sequence(self, *purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed, spawn_key=(self.index, *purpose))


class StreamsAhead:
    """Prepares the streams of several replications in one go.

    Between two replications the model has pushed numpy's seeding code out of the processor's
    caches, which makes it several times as slow as in a loop.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._ready: dict[int, Streams] = {}
        self._last = Streams(seed, 0)

    def of(self, index: int) -> Streams:
        if index not in self._ready:
            # After a jump, the index may be wanted alone.
            if index != self._last.index + 1 or index + _PREPARED_GENERATORS > MAX_INDEX:
                self._last = Streams(self._seed, index)
                return self._last
            likely = self._last.used[: _PREPARED_GENERATORS - 1]
            indices = range(index, index + _PREPARED_GENERATORS // (1 + len(likely)))
            self._ready = {each: Streams(self._seed, each) for each in indices}
            for each, words in zip(indices, seed_words(self._seed, indices, _GLOBAL), strict=True):
                self._ready[each].prepare(likely, words)
        self._last = self._ready.pop(index)
        return self._last
