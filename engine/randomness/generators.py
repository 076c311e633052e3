"""Gives a stream of its own to each random generator that travelled with the model.

Every engine gets the same copy of such a generator. It is seeded in place at the start of each
replication, from the run's seed and the replication's index, so the digits of a terminating run do
not depend on which engine ran what.
"""

import contextlib
import copy
import pickle
import random
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mrip.common.bytecode import attributes_used
from mrip.engine.controls.watching import random_state
from mrip.engine.randomness.global_generators import is_global_generator

_SEEDED = (np.random.BitGenerator, random.Random, np.random.SeedSequence)
_WRAPPERS = (np.random.Generator, np.random.RandomState)
GENERATOR_TYPES = (*_SEEDED, *_WRAPPERS)
_RESEEDING = {"seed", "setstate", "set_state", "bit_generator"}
_DRAWING = "random", "rand", "uniform", "random_raw", "next_double", "next_float"
_MAX_NAME_PARTS = 3
_SEEDERS: dict[type, Callable[[Any, Any], None] | None] = {}


class TravelledGenerators:
    def __init__(self, travelled: Sequence[object]) -> None:
        """`travelled` are all the objects that were unpickled, in order."""
        found = [
            one
            for one in travelled
            if isinstance(one, GENERATOR_TYPES) and not is_global_generator(one)
        ]
        self._legacy = [one for one in found if isinstance(one, np.random.RandomState)]
        inside = {id(one.seed_seq) for one in found if isinstance(one, np.random.BitGenerator)}
        own = [one for one in found if isinstance(one, _SEEDED) and id(one) not in inside]
        unseedable = [one for one in own if isinstance(one, random.Random) and not _seeder(one)]
        own = [one for one in own if not any(one is other for other in unseedable)]
        foreign = [*unseedable, *filter(_is_foreign_generator, travelled)]
        self._foreign = [(one, _pickled(one)) for one in foreign]
        # Two that were in the same state are common random numbers, and stay in step.
        numbers: dict[bytes, int] = {}
        self._streams = [(one, numbers.setdefault(state_of(one), len(numbers))) for one in own]
        self._seeds: list[Any] = []
        holders = {
            id(held): (holder, key)
            for holder, key, held in _holdings(travelled if own or foreign else ())[::-1]
        }
        self._names = {id(one): _name(one, holders) for one in (*own, *foreign)}

    def __bool__(self) -> bool:
        return bool(self._streams)

    def reseed(self, stream: Callable[[str], np.random.Generator]) -> None:
        self._seeds = [
            stream(f"\0travelled {number}").bit_generator.seed_seq for _, number in self._streams
        ]
        for (generator, _), seeds in zip(self._streams, self._seeds, strict=True):
            _seed(generator, seeds)
        for legacy in self._legacy:  # it may hold the second of a pair of normal values
            state: Any = legacy.get_state(legacy=False)
            legacy.set_state(state | {"has_gauss": 0})

    def drawn_from(self) -> list[str]:
        """The names of the generators that the newest replication has used."""
        used = []
        for (generator, _), seeds in zip(self._streams, self._seeds, strict=False):
            _seed(untouched := copy.deepcopy(generator), seeds)
            if state_of(untouched) != state_of(generator):
                used.append(generator)
        return list(dict.fromkeys(self._names[id(generator)] for generator in used))

    def foreign_drawn_from(self) -> list[str]:
        """The names of the generators that mrip cannot seed, and that the model has used."""
        return [self._names[id(one)] for one, state in self._foreign if _pickled(one) != state]


def _is_foreign_generator(value: object) -> bool:
    """Whether it is another library's generator, and no mere wrapper of one that mrip seeds."""
    kind = type(value)
    if isinstance(value, (type, *GENERATOR_TYPES)) or not any(hasattr(kind, n) for n in _DRAWING):
        return False
    return not any(
        isinstance(one, GENERATOR_TYPES) for one in getattr(value, "__dict__", {}).values()
    )


def _pickled(value: object) -> bytes | None:
    try:
        return pickle.dumps(getattr(value, "__dict__", None) or value.__reduce_ex__(4)[1:])
    except Exception:
        return None


def seeds_itself(name: str, codes: Sequence[types.CodeType]) -> bool:
    """Whether the code sets the state of the generator of this name, as in `rng.seed(...)`."""
    last = name.rpartition(".")[2]
    return any(_RESEEDING & attributes_used(code, last, dotted=True) for code in codes)


def _seed(generator: Any, seeds: Any) -> None:
    if isinstance(generator, random.Random):
        (_seeder(generator) or _seed_with_number)(generator, seeds)
    elif isinstance(generator, np.random.SeedSequence):
        # As a seed it is a constant, like a number. Only the children that it spawns differ.
        first_child = int(seeds.generate_state(1)[0]) >> 1
        type(generator).__init__(generator, **generator.state | {"n_children_spawned": first_child})
    else:
        type(generator).__init__(generator, np.random.SeedSequence(**seeds.state))


def _seed_with_number(generator: Any, seeds: Any) -> None:
    generator.seed(int.from_bytes(seeds.generate_state(4).astype("<u4").tobytes()))


def _make_anew_from_words(generator: Any, seeds: Any) -> None:
    """For L'Ecuyer's generators, such as MRG32k3a, whose seed is a tuple like their state."""
    words = seeds.generate_state(len(generator.getstate()[0])) // 2 + 1
    type(generator).__init__(generator, tuple(words.tolist()))


def _seeder(generator: random.Random) -> Callable[[Any, Any], None] | None:
    """A way of seeding that decides what this class draws. A subclass may ignore a number."""
    kind = type(generator)
    if kind not in _SEEDERS:
        _SEEDERS[kind] = None
        for seed in _make_anew_from_words, _seed_with_number:
            with contextlib.suppress(Exception):
                trial, drawn = copy.deepcopy(generator), []
                for number in 1, 2, 1:
                    seed(trial, np.random.SeedSequence(number))
                    drawn.append(trial.random())
                if drawn[0] == drawn[2] != drawn[1]:
                    _SEEDERS[kind] = seed
    return _SEEDERS[kind]


def state_of(generator: Any) -> bytes:
    if isinstance(generator, _WRAPPERS):
        generator = generator._bit_generator  # type: ignore[union-attr]
    if isinstance(generator, random.Random):
        plain = type(generator) is random.Random
        return pickle.dumps(random_state(generator) if plain else generator.getstate())
    spawned = getattr(getattr(generator, "seed_seq", None), "n_children_spawned", 0)
    return pickle.dumps((generator.state, spawned))


def _holdings(objects: Sequence[Any]) -> list[tuple[object, str, object]]:
    """Each object with what holds it, and under which name. The more telling holders come first."""

    def of_objects() -> Iterator[tuple[object, str, object]]:
        for one in objects:
            if isinstance(one, _WRAPPERS):
                yield one, "", one._bit_generator  # type: ignore[union-attr]
            elif isinstance(one, types.FunctionType):
                for name, cell in zip(one.__code__.co_freevars, one.__closure__ or (), strict=True):
                    with contextlib.suppress(ValueError):  # the variable has no value yet
                        yield None, name, cell.cell_contents
            elif isinstance(one, types.MethodType | types.BuiltinMethodType):
                yield one, "", one.__self__
            elif type(one).__dictoffset__ and not isinstance(one, types.ModuleType):
                yield from ((one, name, held) for name, held in vars(one).items())

    in_dicts = (pair for one in objects if type(one) is dict for pair in one.items())
    named = [(None, key, held) for key, held in in_dicts if isinstance(key, str)]
    in_lists = [(one, "", held) for one in objects if type(one) is list for held in one]
    return [*of_objects(), *named, *in_lists]


def _name(generator: object, holders: dict[int, tuple[object, str]]) -> str:
    """Such as `service.rng`."""
    parts: list[str] = []
    held = generator
    while id(held) in holders and len(parts) < 2 * _MAX_NAME_PARTS and held is not None:
        held, key = holders[id(held)]
        parts.insert(0, "" if key.startswith("__") else key.replace(":", "."))
    return ".".join([part for part in parts if part][-_MAX_NAME_PARTS:]) or "A random generator"
