"""Lets the current log see what numpy's and Python's generators draw, and changes no value.

A generator is watched from the moment that it is seeded, until its state is read, set or copied:
after that its next draws may be known to the model. Nothing is stored in the generator. Its *mark*
is kept here: a GeneratorStart until its first draw, and then the log's Family.

Seeding is always watched, because the checks on seeds need it too. Draws are watched only while
control variates are wanted. patching.py says how, and why the model cannot tell.
"""

import contextlib
import functools
import inspect
import itertools
import os
import random
import sys
from collections.abc import Callable, Hashable, Iterator
from types import CodeType, FrameType, MethodType
from typing import Any

import numpy as np

from mrip.engine.controls.laws import NUMPY_LAWS, RANDOM_LAWS, moments
from mrip.engine.controls.log import MAX_ENTRIES, NO_LOG, DrawLog, Family, GeneratorStart, digest
from mrip.engine.controls.patching import copy_of, forwarding_code, set_in_class

# It gets a generator, its seed, and the frame that seeded it. The frame is None where a state is
# set, or mrip seeds. The last argument says that the generator was in use already.
SeedListener = Callable[[Any, object, FrameType | None, bool], None]

_START_RANGE = 2**52  # so that a float holds it
_MIN_MARKS, _MAX_MARKS = 64, 2**16
_GLOBAL_RANDOM: Any = vars(random)["_inst"]
_GLOBAL_START = GeneratorStart(digest("random"))
_NUMPY = dict(vars(np.random.Generator))
_RANDOM = {name: vars(random.Random)[name] for name in RANDOM_LAWS}
_RANDOM_CODES = {name: function.__code__ for name, function in _RANDOM.items()}
_default_rng, _seed_legacy = np.random.default_rng, np.random.RandomState.seed
_seed_random, _set_state = copy_of(random.Random.seed), copy_of(random.Random.setstate)
random_state = copy_of(random.Random.getstate)  # for mrip's own use: the generator stays watched

seed_listener: SeedListener | None = None
_log = NO_LOG
_sees_draws = False
_marks: dict[int, GeneratorStart | Family] = {}  # by the generator's id
_marked: dict[int, object] = {}  # the generators, so that no other object gets one of those ids
_room = _MIN_MARKS
_places: dict[tuple[int, int], tuple[CodeType, Hashable]] = {}  # the code is held to keep its id
_numpy_methods: dict[str, Any] = {}


def _watched(draw: Callable[..., Any], name: str, depth: int) -> Any:
    """`depth` says how far up the stack the model's frame is."""

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        value = draw(self, *args, **kwargs)
        log = _log
        if (mark := _marks.get(id(self))) is None:
            log.sees_all = False
            return value
        frame = sys._getframe(depth)
        given = (args, *kwargs.items()) if kwargs else args
        call = mark, name, id(frame.f_code), frame.f_lasti, given
        try:
            number = log.known_calls.get(call)
        except TypeError:  # an array among the arguments
            log.unknown_calls, log.sees_all = log.unknown_calls + 1, False
            return value
        if number is None:
            _meet(self, log, frame, call, args, kwargs, value)
        elif number > 0:
            entries = log.entries
            entries += number, value
            if len(entries) > MAX_ENTRIES:
                log.flush()
        elif number:
            log.add_array(-number, value)
        return value

    return method


def _unwatched_code(draw: Any, name: str, depth: int) -> CodeType:
    """For the methods of `_watched` that a model has kept. It must use the same outer variables."""

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return draw(self, *args, **kwargs) if depth else name

    return method.__code__


def _meet(
    generator: Any,
    log: DrawLog,
    frame: FrameType,
    call: tuple[Any, ...],
    args: tuple[Any, ...],
    kwargs: dict[str, Any],
    value: Any,
) -> None:
    """A call that the log does not know yet."""
    if log is NO_LOG:
        return
    family, name = call[:2]
    if isinstance(family, GeneratorStart) and log.open:
        family = log.admit(family)
    if not (isinstance(family, Family) and family.log is log and log.open):
        _unmark(generator)
        return
    _marks[id(generator)] = family
    log.unknown_calls += 1
    of_python = isinstance(generator, random.Random)
    number: int | None = 0
    if frame.f_globals is not vars(random):  # or it is only a part of a draw
        law = moments((RANDOM_LAWS if of_python else NUMPY_LAWS)[name], args, kwargs)
        number = 0 if law is None else log.record(family, place_of(frame), law, value)
    if of_python or number == 0:  # what `random()` draws from a Python generator is never seen
        log.sees_all = False
    if number is not None:
        log.remember_call((family, *call[1:]), number)


def place_of(frame: FrameType) -> Hashable:
    """The same on every host, wherever the model's files are."""
    code, key = frame.f_code, (id(frame.f_code), frame.f_lasti)
    if key not in _places:
        position = next(itertools.islice(code.co_positions(), frame.f_lasti // 2, None), None)
        _places[key] = code, digest(code.co_qualname, position)
    return _places[key][1]


def _mark(generator: object, mark: GeneratorStart) -> None:
    global _room
    if len(_marked) >= _room:
        for key in list(_marked):
            if sys.getrefcount(_marked.get(key)) <= 2:  # nothing else holds it
                _marks.pop(key, None)
                _marked.pop(key, None)
        _room = max(_MIN_MARKS, 2 * len(_marked))
    if len(_marked) < _MAX_MARKS:
        _marked[id(generator)], _marks[id(generator)] = generator, mark


def _unmark(generator: object) -> None:
    _marks.pop(id(generator), None)
    _marked.pop(id(generator), None)


def _seeded(generator: Any, seed: object, in_use: bool = False) -> None:
    """The model has just made this generator, or seeded it."""
    frame = sys._getframe(1)
    while frame.f_back and (frame.f_globals is globals() or frame.f_globals is vars(random)):
        in_use &= frame.f_code.co_name != "__init__"
        frame = frame.f_back
    _unmark(generator)
    bits = generator._bit_generator if type(generator) is np.random.Generator else None  # type: ignore[attr-defined]
    if _sees_draws and type(generator) is random.Random:  # a subclass may draw in any way
        start = None if seed is None else hash(random_state(generator)[1]) % _START_RANGE
        _mark(generator, GeneratorStart(_log.new_family(place_of(frame)), start))
    elif _sees_draws and type(bits) is np.random.PCG64:
        start = bits.state["state"]["state"] % _START_RANGE
        _mark(generator, GeneratorStart(_log.new_family(place_of(frame)), start))
    if seed_listener is not None:
        ours = str(frame.f_globals.get("__name__")).startswith("mrip.")
        seed_listener(generator, seed, None if ours else frame, in_use)


@functools.wraps(_default_rng)
def _watched_default_rng(seed: Any = None) -> np.random.Generator:
    generator = _default_rng(seed)
    # Whoever gives a bit generator can also read and set its state.
    if not isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        _seeded(generator, seed)
    return generator


@functools.wraps(_seed_legacy)
def _watched_seed_legacy(self: Any, seed: Any = None) -> None:
    _seed_legacy(self, seed)
    _seeded(self, seed, in_use=True)


def _watched_seed(self: Any, seed: object, version: int) -> None:
    _seed_random(self, seed, version)
    _seeded(self, seed, in_use=True)


def _watched_get_state(self: Any) -> object:
    _unmark(self)
    return random_state(self)


def _watched_set_state(self: Any, state: object) -> None:
    _unmark(self)
    _set_state(self, state)
    if seed_listener is not None:
        seed_listener(self, state, None, True)


def _bit_generator(self: Any) -> Any:
    _unmark(self)
    return _NUMPY["bit_generator"].__get__(self)


@functools.wraps(_NUMPY["__reduce__"])
def _reduce(self: Any) -> Any:
    _unmark(self)
    return _NUMPY["__reduce__"](self)


@functools.wraps(_NUMPY["spawn"])
def _spawn(self: Any, *args: Any, **kwargs: Any) -> Any:
    children = _NUMPY["spawn"](self, *args, **kwargs)
    for child in children:
        _seeded(child, seed=self)
    return children


@functools.cache
def watch_seeding() -> None:
    """Call it before the model is imported, because the model may keep `default_rng`."""
    _watched_default_rng.__module__ = "numpy.random"  # where pickle looks for it
    np.random.default_rng = _watched_default_rng
    if _has_plain_methods():
        set_in_class(np.random.RandomState, {"seed": _watched_seed_legacy})
    for name, target in (
        ("seed", _watched_seed),
        ("getstate", _watched_get_state),
        ("setstate", _watched_set_state),
    ):
        function = vars(random.Random)[name]
        function.__code__ = forwarding_code(function, target)


def _has_plain_methods() -> bool:
    """Whether numpy's methods are copied as Python's are. Built-in ones are not."""
    return type(np.random.RandomState.rand.__get__(vars(np.random.mtrand)["_rand"])) is MethodType


def install() -> None:
    """Watch draws too."""
    global _sees_draws
    watch_seeding()
    if _sees_draws:
        return
    _sees_draws = True
    NO_LOG.forget_families()
    for name, function in _RANDOM.items():
        function.__code__ = forwarding_code(function, _watched(copy_of(function), name, depth=2))
    if _has_plain_methods():
        for name in NUMPY_LAWS:
            method = functools.wraps(_NUMPY[name])(_watched(_NUMPY[name], name, depth=1))
            with contextlib.suppress(ValueError):
                vars(method)["__signature__"] = inspect.signature(_NUMPY[name])
            _numpy_methods[name] = method
        bits = property(_bit_generator, doc=_NUMPY["bit_generator"].__doc__)
        others = {"bit_generator": bits, "__reduce__": _reduce, "spawn": _spawn}
        set_in_class(np.random.Generator, _numpy_methods | others)


def uninstall() -> None:
    """Give generators their full speed back."""
    global _sees_draws
    if not _sees_draws:
        return
    _sees_draws = False
    for name, function in _RANDOM.items():
        function.__code__ = _RANDOM_CODES[name]
    for method in _numpy_methods.values():
        method.__code__ = _unwatched_code(None, "", 0)
    names = *NUMPY_LAWS, "bit_generator", "__reduce__", "spawn"
    set_in_class(np.random.Generator, {name: _NUMPY[name] for name in names})
    _marks.clear()
    _marked.clear()


def watch(log: DrawLog | None) -> None:
    """From now on draws go to this log."""
    global _log
    _log = log or NO_LOG


def own_generator(seeds: np.random.SeedSequence) -> np.random.Generator:
    """As `default_rng` makes it. It is not watched until it is given a name."""
    return np.random.Generator(np.random.PCG64(seeds))


def name_generator(generator: np.random.Generator, name: str | None) -> None:
    if _sees_draws:
        _mark(generator, GeneratorStart(digest("stream", name)))


def seed_globals(seed: int, legacy_seed: Any) -> None:
    """Seed the generators behind the functions of `random` and of `numpy.random`."""
    _seed_random(_GLOBAL_RANDOM, seed)
    if _sees_draws:
        _mark(_GLOBAL_RANDOM, _GLOBAL_START)
    np.random.seed(legacy_seed)
    if seed_listener is not None:
        seed_listener(_GLOBAL_RANDOM, seed, None, True)


def global_states() -> tuple[Any, Any]:
    return random_state(_GLOBAL_RANDOM), np.random.get_state()


@contextlib.contextmanager
def set_aside() -> Iterator[None]:
    """While other replications have their turn in this process."""
    log, mark, states = _log, _marks.get(id(_GLOBAL_RANDOM)), global_states()
    watch(None)
    yield
    _set_state(_GLOBAL_RANDOM, states[0])
    np.random.set_state(states[1])
    _unmark(_GLOBAL_RANDOM)
    if mark is not None:
        _marked[id(_GLOBAL_RANDOM)], _marks[id(_GLOBAL_RANDOM)] = _GLOBAL_RANDOM, mark
    watch(log)


# A forked child has a copy of every generator, and may hand back what it draws from them.
os.register_at_fork(before=lambda: _log.close())
