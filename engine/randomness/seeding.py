"""Notices how a model seeds its generators while it runs: with a constant, or from the system."""

import itertools
import pickle
import random
import sys
import traceback
import zlib
from collections import Counter
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from mrip.common.health import HealthWarning, Suspicion, warning
from mrip.engine.controls import watching
from mrip.engine.randomness.generators import state_of

REPLICATIONS_WATCHED = 50
_MAX_SEEDINGS = 2000  # that are looked at, because each takes some 20 µs
_SEEDS_OF_A_PLACE = 3  # that are reported. A constant shows in two.


class _Seeding(NamedTuple):
    generator: Any
    state: bytes  # just after it
    where: str
    seed: int | None  # a digest; None if the system chose it
    of_an_import: bool = False  # a library may draw as it loads, for the examples in its manual

    @property
    def drawn_from(self) -> bool:
        return state_of(self.generator) != self.state


class Seedings:
    """Only a generator's last seed counts: a fixed layout may be drawn before the real seed."""

    def __init__(self) -> None:
        self.warnings: list[HealthWarning] = []
        self.suspicions: list[Suspicion] = []
        self._last: dict[int, _Seeding] = {}  # by the generator's id
        self._counts: Counter[tuple[str, int | None]] = Counter()  # in this replication
        self._reported: dict[str, set[tuple[int, int]]] = {}
        self._left = _MAX_SEEDINGS

    def see(self, generator: Any, seed: object, frame: FrameType | None, in_use: bool) -> None:
        self._last.pop(id(generator), None)
        # A new generator with a constant seed is the usual way to keep a layout fixed.
        if frame is None or (seed is not None and not in_use) or self._left <= 0:
            return
        if seed is not None and type(generator) not in (random.Random, np.random.RandomState):
            return  # a subclass may seed its base class, and draw from something else
        if str(frame.f_globals.get("__name__")).partition(".")[0] in sys.stdlib_module_names:
            return  # such as the names of temporary files
        self._left -= 1
        where = f"line {frame.f_lineno} of {Path(frame.f_code.co_filename).name}"
        try:
            digest = None if seed is None else zlib.crc32(pickle.dumps(seed))
            seeding = _Seeding(generator, state_of(generator), where, digest)
        except Exception:  # a subclass may have no state to read
            return
        of_an_import = seed is None and _is_in_a_librarys_import(frame)
        self._last[id(generator)] = seeding._replace(of_an_import=of_an_import)
        self._counts[where, digest] += 1

    def judge(self, stream: int, ended: bool) -> None:
        """Call it after each replication, which has then `ended`, or now and then in a long one."""
        for key, seeding in list(self._last.items()):
            if seeding.of_an_import:  # so only its draws from now on count
                state = state_of(seeding.generator)
                self._last[key] = seeding._replace(state=state, of_an_import=False)
            elif seeding.drawn_from:
                del self._last[key]
                self._report(seeding, stream, ended)
        if ended:
            self._counts.clear()

    def close(self) -> None:
        self._last.clear()
        if watching.seed_listener == self.see:
            watching.seed_listener = None

    def _report(self, seeding: _Seeding, stream: int, ended: bool) -> None:
        where, seed = seeding.where, seeding.seed
        if seed is None:
            cause = f"the generator on {where} is given no seed"
            self.warnings.append(warning("not-repeatable", cause=cause))
        elif not ended and self._counts[where, seed] > 2:
            self.warnings.append(warning("reseeded", where=where))
        elif len(seen := self._reported.setdefault(where, set())) < _SEEDS_OF_A_PLACE:
            seen.add((seed, stream))
            sign = f"{where} {seed}"
            self.suspicions.append(Suspicion(warning("reseeded", where=where), sign, stream))


def _is_in_a_librarys_import(frame: FrameType) -> bool:
    files = (one.f_code.co_filename for one, _ in traceback.walk_stack(frame))
    pairs = itertools.pairwise(files)
    return any("-packages/" in file and "importlib._bootstrap" in caller for file, caller in pairs)
