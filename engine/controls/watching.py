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
from collections.abc import Callable, Hashable, Iterator, Mapping
from types import CodeType, FrameType, MethodType
from typing import Any

import numpy as np

from mrip.engine.controls import shortcut
from mrip.engine.controls.laws import NUMPY_LAWS, RANDOM_LAWS, Law
from mrip.engine.controls.log import NO_LOG, DrawLog, Family, GeneratorStart, Site, digest
from mrip.engine.controls.patching import copy_of, forwarding_code, set_in_class

# It gets a generator, its seed, and the frame that seeded it. The frame is None where a state is
# set, or mrip seeds. The last argument says that the generator was in use already.
SeedListener = Callable[[Any, object, FrameType | None, bool], None]

_START_RANGE = 2**52  # so that a float holds it
_MIN_MARKS, _MAX_MARKS = 64, 2**16
_GLOBAL_RANDOM: Any = vars(random)["_inst"]
_GLOBAL_START = GeneratorStart(digest("random"))
_OWN_NAMES, _RANDOM_NAMES = globals(), vars(random)
_WITH_STATE = np.random.Generator, np.random.BitGenerator, np.random.RandomState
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


def _note(name: str, laws: Mapping[str, Law]) -> shortcut.Note:
    """What lists the draws of one method."""
    law = laws[name]

    def note(
        generator: Any, frame: FrameType, args: tuple[Any, ...], kwargs: dict[str, Any], value: Any
    ) -> shortcut.NextTime:
        log, family = _log, _marks.get(id(generator))
        if family and not (type(family) is Family and family.log is log and log.open):
            family = _admit(generator, family, log)
        if not isinstance(family, Family):
            log.sees_all = False
            return shortcut.NEVER_LIST
        place = id(frame.f_code), frame.f_lasti, name
        if (site := family.sites.get(place)) is None:
            if frame.f_globals is _RANDOM_NAMES:  # it is only a part of a draw
                return shortcut.NEVER_LIST
            site = family.sites[place] = Site(family.id, place_of(frame), law)
            # What `random()` draws from a Python generator is never seen.
            log.sees_all &= laws is NUMPY_LAWS
        return log.record(site, args, kwargs, value)

    return note


def _admit(generator: Any, mark: GeneratorStart | Family, log: DrawLog) -> Family | None:
    """At a generator's first draw for this log."""
    if log is NO_LOG:
        return None
    family = log.admit(mark) if isinstance(mark, GeneratorStart) and log.open else None
    if family is None:
        _unmark(generator)
    else:
        _marks[id(generator)] = family
    return family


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
    shortcut.forget()


def _unmark(generator: object) -> None:
    if _marks.pop(id(generator), None) is not None:
        _marked.pop(id(generator), None)
        shortcut.forget()


def _start(generator: Any, seed: object) -> int | None:
    """A digest of the state that the generator has just been given."""
    if type(generator) is not random.Random:
        return int(generator._bit_generator.state["state"]["state"]) % _START_RANGE
    if isinstance(seed, int | float):  # which is quicker to read than the state
        return hash((abs(seed),)) % _START_RANGE
    return None if seed is None else hash(random_state(generator)[1]) % _START_RANGE


def _seeded(generator: Any, seed: object, in_use: bool = False) -> None:
    """The model has just made this generator, or seeded it."""
    if not _sees_draws and seed_listener is None:
        return
    frame = sys._getframe(1)
    while frame.f_back and (frame.f_globals is _OWN_NAMES or frame.f_globals is _RANDOM_NAMES):
        in_use &= frame.f_code.co_name != "__init__"
        frame = frame.f_back
    _unmark(generator)
    kind = type(generator) if _sees_draws else None  # a subclass may draw in any way
    is_pcg = kind is np.random.Generator and type(generator._bit_generator) is np.random.PCG64
    if is_pcg or kind is random.Random:
        _mark(generator, GeneratorStart(_log.new_family(place_of(frame)), _start(generator, seed)))
    if seed_listener is not None:
        ours = str(frame.f_globals.get("__name__")).startswith("mrip.")
        seed_listener(generator, seed, None if ours else frame, in_use)


@functools.wraps(_default_rng)
def _watched_default_rng(seed: Any = None) -> np.random.Generator:
    generator = _default_rng(seed)
    # Whoever gives a bit generator can also read and set its state.
    if not isinstance(seed, _WITH_STATE):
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
    reader = sys._getframe(1)
    # Mesa keeps the first state of `model.rng`. To go back to it, it must come here again.
    if (reader.f_globals.get("__name__"), reader.f_code.co_name) != ("mesa.model", "__init__"):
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


@functools.cache
def _watched_methods() -> tuple[dict[str, CodeType], dict[str, Any]]:
    """The code for `random`'s functions, and the entries for numpy's class."""
    codes, entries = {}, {}
    for name, function in _RANDOM.items():
        target = shortcut.watched(copy_of(function), _note(name, RANDOM_LAWS), depth=1)
        codes[name] = forwarding_code(function, target)
    if not _has_plain_methods():
        return codes, {}
    for name in NUMPY_LAWS:
        method = shortcut.watched(_NUMPY[name], _note(name, NUMPY_LAWS), depth=0)
        entries[name] = functools.wraps(_NUMPY[name])(method)
        vars(method)["_reduced"] = getattr, (np.random.Generator, name)
        with contextlib.suppress(ValueError):
            vars(method)["__signature__"] = inspect.signature(_NUMPY[name])
    bits = property(_bit_generator, doc=_NUMPY["bit_generator"].__doc__)
    return codes, entries | {"bit_generator": bits, "__reduce__": _reduce, "spawn": _spawn}


def install() -> None:
    """Watch draws too, from the generators that are seeded from now on."""
    global _sees_draws
    if _sees_draws:
        return
    watch_seeding()
    _sees_draws = True
    NO_LOG.forget_families()
    codes, entries = _watched_methods()
    for name, code in codes.items():
        _RANDOM[name].__code__ = code
    set_in_class(np.random.Generator, entries)
    shortcut.set_paused(False)


def uninstall() -> None:
    """Give generators their full speed back."""
    global _sees_draws
    if not _sees_draws:
        return
    _sees_draws = False
    shortcut.set_paused(True)
    for name, function in _RANDOM.items():
        function.__code__ = _RANDOM_CODES[name]
    set_in_class(np.random.Generator, {name: _NUMPY[name] for name in _watched_methods()[1]})
    _marks.clear()
    _marked.clear()
    shortcut.forget()


def watch(log: DrawLog | None) -> None:
    """From now on draws go to this log."""
    global _log
    if _log is not (log := log or NO_LOG) or log.open:
        _log = log
        shortcut.list_in(log.entries, log.max_entries, *log.sums)


def own_generator(seeds: np.random.SeedSequence) -> np.random.Generator:
    """As `default_rng` makes it. It is not watched until it is given a name."""
    return np.random.Generator(np.random.PCG64(seeds))


def name_generator(generator: np.random.Generator, name: str | None) -> None:
    if _sees_draws:
        _mark(generator, GeneratorStart(digest("stream", name)))


def globals_seeded() -> None:
    """mrip has seeded the generators behind the functions of `random` and of `numpy.random`."""
    if _sees_draws:  # its module holds it, so no other object can get its id
        _marks[id(_GLOBAL_RANDOM)] = _GLOBAL_START
        shortcut.forget()
    if seed_listener is not None:
        for generator in _GLOBAL_RANDOM, vars(np.random.mtrand)["_rand"]:
            seed_listener(generator, 0, None, True)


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
