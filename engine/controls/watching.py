"""Lets the current log see what numpy's and Python's generators draw, and changes no value.

A generator is watched from the moment that it is seeded, until its state is read, set or copied:
after that its next draws may be known to the model. Each carries the mark `_mrip_origin`, which is
an Origin until its first draw, then the log's Family, and None if it is not watched.
"""

import contextlib
import functools
import itertools
import os
import random
import sys
from collections.abc import Callable, Hashable, Iterator
from types import CodeType, FrameType, MethodType
from typing import Any

import numpy as np

from mrip.engine.controls.laws import NUMPY_LAWS, RANDOM_LAWS, Law, moments
from mrip.engine.controls.log import MAX_ENTRIES, NO_LOG, DrawLog, Family, GeneratorStart, digest

_START_RANGE = 2**52  # so that a float holds it
_GLOBAL_RANDOM: Any = vars(random)["_inst"]
_GLOBAL_ORIGIN = GeneratorStart(digest("random"))
_default_rng = np.random.default_rng
_PLAIN = {name: getattr(random.Random, name) for name in (*RANDOM_LAWS, "seed", "setstate")}
random_state = random.Random.getstate  # for mrip's own use: the generator stays watched

_log = NO_LOG
_installed = False
_places: dict[tuple[int, int], tuple[CodeType, Hashable]] = {}  # the code is held to keep its id


def _watched(draw: Callable[..., Any], law: Law) -> Callable[..., Any]:
    caller = sys._getframe

    @functools.wraps(draw)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        value = draw(self, *args, **kwargs)
        if (origin := self._mrip_origin) is None:
            return value
        log, frame = _log, caller(1)
        given = (args, *kwargs.items()) if kwargs else args
        call = origin, law, id(frame.f_code), frame.f_lasti, given
        try:
            number = log.known_calls.get(call)
        except TypeError:  # an array among the arguments
            log.unknown_calls += 1
            if not (log.open or log is NO_LOG):
                _unwatch(self)
            return value
        if number is None:
            _meet(self, log, frame, call, functools.partial(moments, law, args, kwargs), value)
        elif number > 0:
            entries = log.entries
            entries += number, value
            if len(entries) > MAX_ENTRIES:
                log.flush()
        elif number:
            log.add_array(-number, value)
        return value

    return method


def _meet(
    generator: Any,
    log: DrawLog,
    frame: FrameType,
    call: tuple[Any, ...],
    find_moments: Callable[[], tuple[float, float] | None],
    value: Any,
) -> None:
    """A call that the log does not know yet."""
    if log is NO_LOG:
        return
    family = generator._mrip_origin
    if isinstance(family, GeneratorStart) and log.open:
        family = generator._mrip_origin = log.admit(family)
    if not (isinstance(family, Family) and family.log is log and log.open):
        _unwatch(generator)
        return
    log.unknown_calls += 1
    place = _place(frame)
    law = None if frame.f_globals is vars(random) else find_moments()  # or it is part of a draw
    number = 0 if law is None else log.record(family, place, law, value)
    if number is not None:
        log.remember_call((family, *call[1:]), number)


def _place(frame: FrameType) -> Hashable:
    """The same on every host, wherever the model's files are."""
    code, key = frame.f_code, (id(frame.f_code), frame.f_lasti)
    if key not in _places:
        position = next(itertools.islice(code.co_positions(), frame.f_lasti // 2, None), None)
        _places[key] = code, digest(code.co_qualname, position)
    return _places[key][1]


def _origin(start: int | None) -> GeneratorStart:
    """For a generator that the model is making or seeding."""
    frame = sys._getframe(1)
    while frame.f_back and (frame.f_globals is globals() or frame.f_globals is vars(random)):
        frame = frame.f_back
    return GeneratorStart(_log.new_family(_place(frame)), start and start % _START_RANGE)


def _unwatch(generator: Any) -> None:
    generator._mrip_origin = None
    if isinstance(generator, _Unwatched):
        generator.__class__ = _Unwatched  # whose methods are numpy's own, at their full speed


class _Unwatched(np.random.Generator):
    _mrip_origin: GeneratorStart | Family | None = None


class _Watched(_Unwatched):
    @property
    def bit_generator(self) -> np.random.BitGenerator:
        _unwatch(self)
        return self._bit_generator  # type: ignore[attr-defined, no-any-return]

    def __reduce__(self) -> Any:
        _unwatch(self)
        return self.__reduce__()

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [_new_watched(child) for child in self._bit_generator.spawn(n_children)]  # type: ignore[attr-defined]


_Unwatched.__name__ = _Watched.__name__ = "Generator"  # as it prints
for _name, _law in NUMPY_LAWS.items():
    setattr(_Watched, _name, _watched(getattr(np.random.Generator, _name), _law))


def _new_watched(bits: Any) -> np.random.Generator:
    generator = _Watched(bits)
    generator._mrip_origin = _origin(bits.state["state"]["state"])
    return generator


@functools.wraps(_default_rng)
def _watched_default_rng(seed: Any = None) -> np.random.Generator:
    # Whoever gives a bit generator can also read and set its state.
    shared = np.random.Generator, np.random.BitGenerator, np.random.RandomState
    if isinstance(seed, shared) or not _installed:
        return _default_rng(seed)
    return _new_watched(np.random.PCG64(seed))


_watched_default_rng.__module__ = "numpy.random"  # where pickle looks for it


@functools.wraps(_PLAIN["seed"])
def _seed(self: Any, a: Any = None, version: int = 2) -> None:
    _PLAIN["seed"](self, a, version)
    origin = None
    if _installed and type(self) is random.Random:  # a subclass may draw in any way
        origin = _origin(None if a is None else hash(random_state(self)[1]))
    self._mrip_origin = origin


def _unwatching(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def unwatching(self: Any, *args: Any, **kwargs: Any) -> Any:
        self._mrip_origin = None
        return method(self, *args, **kwargs)

    return unwatching


_WATCHED_RANDOM: dict[str, Callable[..., Any]] = {
    **{name: _watched(_PLAIN[name], law) for name, law in RANDOM_LAWS.items()},
    "seed": _seed,
    "getstate": _unwatching(random_state),
    "setstate": _unwatching(_PLAIN["setstate"]),
}


def install() -> None:
    """Before the model is imported, because it may keep the functions that it imports."""
    global _installed
    if not _installed:
        _installed = True
        NO_LOG.forget_families()
        np.random.default_rng = _watched_default_rng
        random.Random._mrip_origin = None  # type: ignore[attr-defined]
        _set_random_methods(_WATCHED_RANDOM)
        # The other methods draw through this one, which need not be seen a second time.
        _GLOBAL_RANDOM.random = _PLAIN["random"].__get__(_GLOBAL_RANDOM)


def uninstall() -> None:
    """Give generators their full speed back. Seeding stays watched, so that no mark goes stale."""
    global _installed
    was_installed, _installed = _installed, False
    if was_installed and "numba" not in sys.modules:  # it knows `random`'s functions by identity
        _set_random_methods({name: _PLAIN[name] for name in RANDOM_LAWS})
        random.random = _GLOBAL_RANDOM.random


def _set_random_methods(methods: dict[str, Callable[..., Any]]) -> None:
    for name, method in methods.items():
        setattr(random.Random, name, method)
        setattr(random, name, MethodType(method, _GLOBAL_RANDOM))


def watch(log: DrawLog | None) -> None:
    """From now on draws go to this log."""
    global _log
    _log = log or NO_LOG


def own_generator(seeds: np.random.SeedSequence) -> np.random.Generator:
    """As `default_rng` makes it. It is not watched until it is given a name."""
    return (_Watched if _installed else np.random.Generator)(np.random.PCG64(seeds))


def name_generator(generator: np.random.Generator, name: str | None) -> None:
    if isinstance(generator, _Watched):
        generator._mrip_origin = GeneratorStart(digest("stream", name))


def seed_global_random(seed: int) -> None:
    _PLAIN["seed"](_GLOBAL_RANDOM, seed)
    _GLOBAL_RANDOM._mrip_origin = _GLOBAL_ORIGIN


@contextlib.contextmanager
def set_aside() -> Iterator[None]:
    """While other replications have their turn in this process."""
    log, origin = _log, getattr(_GLOBAL_RANDOM, "_mrip_origin", None)
    states = random_state(_GLOBAL_RANDOM), np.random.get_state()
    watch(None)
    yield
    _PLAIN["setstate"](_GLOBAL_RANDOM, states[0])
    np.random.set_state(states[1])
    _GLOBAL_RANDOM._mrip_origin = origin
    watch(log)


# A forked child has a copy of every generator, and may hand back what it draws from them.
os.register_at_fork(before=lambda: _log.close())
