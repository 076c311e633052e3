"""The random numbers of one replication."""

import functools
import hashlib
import itertools
import sys

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Ints
from mrip.engine.controls import watching
from mrip.engine.randomness.global_generators import seed_global_generators
from mrip.engine.randomness.seed_words import MAX_INDEX, seed_words

_MAIN, _NAMED, _GLOBAL, _RAW, _NUMBA = range(5)
# Small seeds lie in 1 .. 2**31 - 2, which suits C's int and every classic generator.
_SMALL_SEEDS = 2**31 - 2
_SMALL_SEED_STRIDE = 1_327_217_887  # shares no factor with _SMALL_SEEDS, so no seed recurs
_PREPARED_GENERATORS, _MOST_AHEAD = 64, 256
NUMBA = "numba._helperlib"  # the module with numba's generators
_NAMED_FAMILIES = 16  # further streams share their control variates, as when each agent has one


@functools.lru_cache(maxsize=8)
def _first_word(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1)[0])


@functools.lru_cache(maxsize=1024)
def _words(seed: int, index: int, purpose: int) -> bytes:
    """Designs with common random numbers each need the same."""
    sequence = np.random.SeedSequence(seed, spawn_key=(index, purpose))
    return sequence.generate_state(8).astype("<u4").tobytes()


def _words_of_many(seed: int, indices: range, purpose: int) -> list[bytes]:
    words: list[bytes] = seed_words(seed, indices, purpose).astype("<u4").view("V32")[:, 0].tolist()
    return words


def small_seeds(seed: int, start: int, count: int) -> Ints:
    """`Streams.small_seed` of `count` replications, from the index `start` on."""
    first = Streams(seed, start).small_seed() - 1
    return 1 + (first + np.arange(count) * _SMALL_SEED_STRIDE) % _SMALL_SEEDS


class Streams:
    """Everything follows from the run's seed and the replication's index."""

    __slots__ = ("_global_words", "_numba_words", "_prepared", "_seed", "index", "used")

    def __init__(
        self, seed: int, index: int, global_words: bytes = b"", numba_words: bytes = b""
    ) -> None:
        """The words may be given if they are known already."""
        self._seed = seed
        self.index = index
        self.used: list[str | None] = []  # the generators asked for; None is the main one
        self._prepared: dict[str | None, np.random.Generator] = {}
        self._global_words, self._numba_words = global_words, numba_words

    def main(self) -> np.random.Generator:
        return self._generator(None)

    def named(self, name: str) -> np.random.Generator:
        return self._generator(name)

    def prepare(self, name: str | None) -> None:
        self._prepared[name] = self._new_generator(name)

    def small_seed(self) -> int:
        return 1 + (_first_word(self._seed) + self.index * _SMALL_SEED_STRIDE) % _SMALL_SEEDS

    def entropy(self, words: int) -> NDArray[np.uint32]:
        return self._sequence(_RAW).generate_state(words).astype(np.uint32)

    def seed_globals(self) -> None:
        """For models that draw from `random` or `numpy.random` itself."""
        seed_global_generators(self._global_words or _words(self._seed, self.index, _GLOBAL))

    def seed_numba(self) -> None:
        """Inside a compiled function, `random` and `numpy.random` have generators of their own."""
        helper = sys.modules[NUMBA]
        words = self._numba_words or _words(self._seed, self.index, _NUMBA)
        helper.rnd_seed(helper.rnd_get_py_state_ptr(), words[:16])
        helper.rnd_seed(helper.rnd_get_np_state_ptr(), words[16:])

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
            if index != self._last.index + 1 or index + _MOST_AHEAD > MAX_INDEX:
                self._last = Streams(self._seed, index)
                return self._last
            likely = self._last.used[: _PREPARED_GENERATORS - 1]
            count = _PREPARED_GENERATORS // (1 + len(likely)) if likely else _MOST_AHEAD
            indices = range(index, index + count)
            purposes = (_GLOBAL, _NUMBA) if NUMBA in sys.modules else (_GLOBAL,)
            words = (_words_of_many(self._seed, indices, purpose) for purpose in purposes)
            made = list(map(Streams, itertools.repeat(self._seed), indices, *words))
            for name, streams in itertools.product(likely, made):
                streams.prepare(name)
            self._ready = dict(zip(indices, made, strict=True))
        self._last = self._ready.pop(index)
        return self._last
