"""Undoes a replication's changes to the model's arguments, so that each replication starts alike.

Objects are put back in place, not copied, because the model's globals and closures may refer to
them too. Random generators, functions, classes and modules are left alone.
"""

import contextlib
import datetime
import enum
import functools
import io
import numbers
import operator
import pickle
import types
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import PurePath
from typing import Any

import numpy as np

from mrip.engine.randomness.generators import GENERATOR_TYPES

_ALWAYS_CHECKED = 500  # values checked before every replication; more would slow a short one
_BYTES_FOR_A_VALUE = 64  # comparing 64 bytes takes about as long as comparing one reference
_MAX_BYTES = 64 * 2**20  # of an array or table; no argument that is sent can be so large
_MAX_REPEATS = 3  # of an assignment; after that, everything is checked before each replication
_PLAIN = {bool, int, float, str, bytes, types.NoneType}
_CONSTANT = (
    *(numbers.Number, np.generic, np.dtype, str, bytes, range, types.NoneType, enum.Enum, PurePath),
    *(datetime.date, datetime.time, datetime.timedelta),
)
_OPEN = (list, dict, set, deque, frozenset, functools.partial, types.SimpleNamespace)
_LEFT_ALONE = (type, types.FunctionType, types.ModuleType, *GENERATOR_TYPES)


class Arguments:
    """Remembers everything that can be reached from `values`."""

    def __init__(self, values: object) -> None:
        self._parts = list(_parts_of(values))
        self._watched: list[_Part] = []  # checked before each replication
        room = _ALWAYS_CHECKED
        for part in self._parts:
            if part.size < room:
                room -= part.size + 1
                self._watched.append(part)
        self._repeats = 0
        self._deferring = False
        self._divide()

    def restore(self) -> None:
        """Call this before each replication."""
        if not self._parts:
            return
        self._restore(self._each_time)
        if not self._deferring and len(self._watched) < len(self._parts):
            self._restore(self._deferred)

    def intact(self) -> bool:
        """Whether the parts that only `spoilt` checks are unchanged. Any thread may call this."""
        return not self._deferred.changed()

    def spoilt(self) -> bool:
        """Whether replications since the last call may have started with a changed argument.

        From the first call on, large arguments are checked only here. If the answer is yes, they
        have been restored and are watched from now on, and those replications must be repeated.
        """
        deferring, self._deferring = self._deferring, True
        if not (changed := self._restore(self._deferred)):
            return False
        self._repeats += 1
        self._watched = self._parts if self._repeats >= _MAX_REPEATS else self._watched + changed
        self._divide()
        return deferring

    def _divide(self) -> None:
        watched = set(self._watched)
        self._each_time = _Group(self._watched)
        self._deferred = _Group([part for part in self._parts if part not in watched])

    def _restore(self, group: "_Group") -> "list[_Part]":
        if changed := group.changed():
            for part in changed:
                part.restore()
            if any(isinstance(part, _Pickled) for part in changed):
                self._each_time.renew()
                self._deferred.renew()
        return changed


def can_change(values: Iterable[object]) -> bool:
    return not all(map(_is_fixed, values))


class _Container:
    """A list, dict, set or the like, and the objects that it held at first."""

    def __init__(self, value: Any) -> None:
        self._value = value
        self.views: list[Collection[object]] = (
            [value.keys(), value.values()] if isinstance(value, dict) else [value]
        )
        self.saved = list(chain(*self.views))
        self.size = len(self.saved)

    def changed(self) -> bool:
        return sum(map(len, self.views)) != self.size or not _same(self.views, self.saved)

    def restore(self) -> None:
        value, saved = self._value, self.saved
        value.clear()
        if isinstance(value, dict):
            for key, item in zip(saved, saved[self.size // 2 :], strict=False):
                value[key] = item
        else:
            (value.update if isinstance(value, set) else value.extend)(saved)


class _Slots:
    """An object's `__slots__`, made to look like a list."""

    def __init__(self, owner: object, slots: list[types.MemberDescriptorType]) -> None:
        self._owner, self._slots = owner, slots

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[object]:
        return (getattr(self._owner, slot.__name__, _Slots) for slot in self._slots)

    def clear(self) -> None:
        for slot in self._slots:
            with contextlib.suppress(AttributeError):
                slot.__delete__(self._owner)

    def extend(self, values: list[object]) -> None:
        for slot, value in zip(self._slots, values, strict=True):
            if value is not _Slots:  # `_Slots` marks an empty slot
                slot.__set__(self._owner, value)


class _Array:
    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        self._array = array.view(np.ndarray)
        self._saved = self._array.tobytes()
        self.size = len(self._saved) // _BYTES_FOR_A_VALUE

    def changed(self) -> bool:
        return self._array.tobytes() != self._saved

    def restore(self) -> None:
        self._array[...] = np.frombuffer(self._saved, self._array.dtype).reshape(self._array.shape)


class _Pickled:
    """An opaque object, such as an iterator. To restore it, its holders get an unpickled copy."""

    def __init__(self, value: object) -> None:
        self.holders: list[tuple[_Container, int]] = []
        self._value = value
        self._kept: dict[int, object] = {}
        self._original = self._saved = self._dumps()
        self.size = len(self._saved)

    def changed(self) -> bool:
        try:
            return self._dumps() != self._saved
        except Exception:  # it now holds something that cannot be pickled
            return True

    def restore(self) -> None:
        unpickler = pickle.Unpickler(io.BytesIO(self._original))
        unpickler.persistent_load = self._kept.__getitem__  # type: ignore[method-assign]
        self._value = unpickler.load()
        self._saved = self._dumps()
        for holder, place in self.holders:
            holder.saved[place] = self._value
            holder.restore()

    def _dumps(self) -> bytes:
        pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._keep  # type: ignore[method-assign]
        pickler.dump(self._value)
        return file.getvalue()

    def _keep(self, value: object) -> int | None:
        if type(value) in _PLAIN or not isinstance(value, _LEFT_ALONE):
            return None
        self._kept[id(value)] = value
        return id(value)


_Part = _Container | _Array | _Pickled


class _Group:
    """Parts that are checked together, so that many small containers cost one pass in C."""

    def __init__(self, parts: list[_Part]) -> None:
        self._containers = [part for part in parts if isinstance(part, _Container)]
        self._others = [part for part in parts if not isinstance(part, _Container)]
        self._views = [view for part in self._containers for view in part.views]
        self._lengths = [p.size // len(p.views) for p in self._containers for _ in p.views]
        self.renew()

    def renew(self) -> None:
        self._saved = list(chain.from_iterable(part.saved for part in self._containers))

    def changed(self) -> list[_Part]:
        same = list(map(len, self._views)) == self._lengths and _same(self._views, self._saved)
        suspects: Iterable[_Part] = self._others if same else [*self._containers, *self._others]
        return [part for part in suspects if part.changed()]


def _same(views: Iterable[Iterable[object]], saved: list[object]) -> bool:
    return all(map(operator.is_, chain.from_iterable(views), saved))


def _parts_of(root: object) -> Iterator[_Part]:
    """The mutable parts that can be reached from `root`, breadth first."""
    seen: dict[int, object] = {}
    pickled: dict[int, _Pickled] = {}
    waiting: deque[tuple[Any, _Container | None, int]] = deque([(root, None, 0)])
    while waiting:
        value, holder, place = waiting.popleft()
        if id(value) not in seen and not _is_fixed(value):
            seen[id(value)] = value
            if _is_opaque(value):
                with contextlib.suppress(Exception):  # what cannot be pickled is not restored
                    pickled[id(value)] = _Pickled(value)
            elif isinstance(value, list | dict | set | deque | _Slots):
                yield (part := _Container(value))
                held = enumerate(part.saved)
                waiting.extend((one, part, at) for at, one in held if type(one) not in _PLAIN)
            elif (
                isinstance(value, np.ndarray)
                and value.flags.writeable
                and 0 < value.nbytes <= _MAX_BYTES
            ):
                yield _Array(value)
            if id(value) not in pickled:
                waiting.extend((one, None, 0) for one in _insides(value) if type(one) not in _PLAIN)
        if id(value) in pickled and holder is not None:
            pickled[id(value)].holders.append((holder, place))
    yield from (part for part in pickled.values() if part.holders and part.size <= _MAX_BYTES)


def _is_fixed(value: object) -> bool:
    # A compiled or cached function has `__wrapped__`, and must keep its cache.
    wraps = hasattr(type(value), "__call__") and hasattr(value, "__wrapped__")  # noqa: B004
    return isinstance(value, _CONSTANT + _LEFT_ALONE) or (wraps and not _is_bound(value))


def _is_bound(value: object) -> bool:
    return isinstance(value, types.MethodType | types.BuiltinMethodType)


def _is_opaque(value: Any) -> bool:
    if isinstance(value, tuple):  # it cannot be given a new item, so it is replaced as a whole
        return any(
            type(one) not in _PLAIN and not _is_fixed(one) and _is_opaque(one) for one in value
        )
    if isinstance(value, np.ndarray):
        return bool(value.dtype.hasobject)
    return not (isinstance(value, _OPEN) or _is_bound(value)) and _pickles_itself(value.__class__)


@functools.cache
def _pickles_itself(kind: Any) -> bool:
    if kind.__reduce_ex__ is not object.__reduce_ex__ or kind.__reduce__ is not object.__reduce__:
        return True
    compiled = not kind.__dictoffset__ and not hasattr(kind, "__slots__")
    return compiled and hasattr(kind, "__setstate__")


def _insides(value: Any) -> Iterable[object]:
    if isinstance(value, tuple | frozenset):
        return value
    if isinstance(value, _Slots) or type(value) in (list, dict, set):
        return ()
    if _is_bound(value):
        return [value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    slots = _slots_of(value.__class__)
    return [
        vars(value) if type(value).__dictoffset__ else None,
        _Slots(value, slots) if slots else None,
    ]


@functools.cache
def _slots_of(kind: Any) -> list[types.MemberDescriptorType]:
    members = (
        one for base in kind.__mro__ if "__slots__" in vars(base) for one in vars(base).values()
    )
    return [one for one in members if isinstance(one, types.MemberDescriptorType)]
