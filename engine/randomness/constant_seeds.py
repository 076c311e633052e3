"""Notices a generator that the user's modules seed with a constant when they are imported.

Every engine draws the same numbers from it. That shows in the output only if the model has no other
randomness. It is not seeded anew, because it may be meant, as for a layout that is to stay fixed.
"""

import random
import types
from collections.abc import Iterable
from typing import Any

import numpy as np

from mrip.engine.randomness.generators import state_of
from mrip.engine.randomness.global_generators import is_global_generator

_FRESH_ENTROPY = 2**64  # numpy takes 128 bits from the system; no typed seed is that long
_DEPTH = 3  # as in `Settings.arrivals.rng`
_MAX_ITEMS = 1000  # of a container that is looked into


class ConstantSeeds:
    def __init__(self) -> None:
        self._seeded: list[random.Random] = []
        self._found: dict[str, tuple[object, bytes]] = {}  # by name, with the state after loading

    def see(self, generator: object, seed: object, frame: object, in_use: bool) -> None:
        """While the modules load: a `random.Random` does not tell later how it was seeded."""
        if seed is not None and frame is not None and isinstance(generator, random.Random):
            self._seeded.append(generator)

    def search(self, modules: Iterable[types.ModuleType], travelled: Iterable[object]) -> None:
        """Look in the modules. Generators that were sent with the model have streams already."""
        seen = set(map(id, travelled))
        level: list[tuple[str, Any]] = [pair for one in modules for pair in vars(one).items()]
        for _ in range(_DEPTH):
            fresh = {id(one): (name, one) for name, one in level if id(one) not in seen}
            seen.update(fresh)
            level = []
            for name, value in fresh.values():
                if self.has_constant_seed(value):
                    self._found[name] = value, state_of(value)
                elif not name.startswith("__"):
                    level += _inside(name, value)

    def drawn_from(self) -> list[str]:
        """The names of the generators found that the model has used."""
        used = [name for name, (one, state) in self._found.items() if state_of(one) != state]
        for name in used:
            del self._found[name]
        return used

    def has_constant_seed(self, value: Any) -> bool:
        if isinstance(value, np.random.Generator | np.random.RandomState):
            seeds: Any = value._bit_generator.seed_seq  # type: ignore[union-attr]
            entropy = getattr(seeds, "entropy", 0)  # RandomState(42) has none
            return not is_global_generator(value) and np.max(entropy) < _FRESH_ENTROPY
        return any(value is one for one in self._seeded)


def _inside(name: str, value: Any) -> list[tuple[str, object]]:
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [(name, value.__self__)]
    if type(value) in (dict, list, tuple) and len(value) <= _MAX_ITEMS:
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return [(f"{name}[{key!r}]", one) for key, one in items]
    if isinstance(value, types.ModuleType) or not type(value).__dictoffset__:
        return []
    return [(f"{name}.{key}", one) for key, one in vars(value).items()]
