"""Dataclasses to and from plain data, checked against their annotations.

A field may be a bool, int, finite float, str, bytes, Literal, union, tuple[X, ...], list[X],
dict[str, X], one-dimensional finite `Floats` or another dataclass. A dataclass may add a `check()`
method for what types cannot say. Unknown fields are ignored and absent ones take their defaults.

A field's key is its name, unless `stored_as` gives another. docs/schema.json lists every key that
is stored or sent, and a test compares the classes with it. msgspec cannot do this job: it accepts
NaN, and cannot read an untagged union of two dataclasses, which format 1 of run folders has.
"""

import dataclasses
import functools
import itertools
import math
import types
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError

T = TypeVar("T")
_Reader = Callable[[Any], Any]
_MAX_INT = 2**62
_FLOATS = np.dtype("<f8")
_SMALL_MESSAGE, _BYTES_FOR_A_CONTAINER = 2**18, 16


def stored_as(key: str) -> dict[str, str]:
    """Metadata for a field whose key in files and messages differs from its name in the code."""
    return {"key": key}


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, default=_flatten, unicode_errors="backslashreplace")
    return packed


def pack_in_pieces(value: object, depth: int) -> Iterator[bytes]:
    """The bytes of `pack(value)`, in one piece for each item that is `depth` containers deep."""
    if depth and dataclasses.is_dataclass(value):
        value = fields_of(value)
    if depth and isinstance(value, dict):
        yield msgpack.Packer().pack_map_header(len(value))
        parts = itertools.chain.from_iterable(value.items())
    elif depth and isinstance(value, tuple | list):
        yield msgpack.Packer().pack_array_header(len(value))
        parts = itertools.chain(value)
    else:
        yield pack(value)
        return
    for part in parts:
        yield from pack_in_pieces(part, depth - 1)


def unpack(data: bytes) -> Any:
    try:
        if len(data) < _SMALL_MESSAGE:
            return msgpack.unpackb(data)
        count = _limit_containers(len(data) // _BYTES_FOR_A_CONTAINER)
        return msgpack.unpackb(data, list_hook=count, object_hook=count)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not msgpack ({error})") from None


def _limit_containers(most: int) -> _Reader:
    """A hook that limits containers, since an empty map is 1 byte on the wire but 64 in memory."""
    seen = itertools.count(1)

    def count(container: Any) -> Any:
        if next(seen) > most:
            raise ProtocolError("a message holds too many lists and maps")
        return container

    return count


def build(kind: type[T], plain: object) -> T:
    """Builds and checks a dataclass of type `kind` from the plain data that `unpack` gives."""
    built: T = _reader(kind)(plain)  # type: ignore[arg-type]
    return built


def _flatten(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.astype(_FLOATS, copy=False).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    return fields_of(value)


def fields_of(value: object) -> dict[str, object]:
    """The fields of a dataclass by their keys, one level deep."""
    fields = fields_by_key(type(value))  # type: ignore[arg-type]
    return {key: getattr(value, field.name) for key, field in fields.items()}


@functools.cache
def fields_by_key(kind: type) -> "dict[str, dataclasses.Field[Any]]":
    return {field.metadata.get("key", field.name): field for field in dataclasses.fields(kind)}


def _expect(plain: Any, kind: type) -> Any:
    if type(plain) is not kind:
        raise ProtocolError(f"expected {kind.__name__}, found {type(plain).__name__}")
    return plain


def _read_int(plain: Any) -> Any:
    if type(plain) is not int or not -_MAX_INT <= plain <= _MAX_INT:
        _expect(plain, int)
        raise ProtocolError("a whole number is too large")
    return plain


def _read_float(plain: Any) -> float:
    number = plain if type(plain) is float else float(_expect(plain, int))
    if not math.isfinite(number):
        raise ProtocolError("a number is not finite")
    return number


def _read_array(plain: Any) -> Floats:
    if len(_expect(plain, bytes)) % 8:
        raise ProtocolError("an array is cut short")
    array = np.frombuffer(plain, _FLOATS)
    if np.count_nonzero(np.isfinite(array)) < len(array):  # quicker than all()
        raise ProtocolError("an array holds a number that is not finite")
    return array


def _read_literal(allowed: tuple[object, ...], plain: Any) -> Any:
    if plain not in allowed:
        raise ProtocolError(f"expected one of {allowed}")
    return plain


def _union_reader(options: tuple[Any, ...]) -> _Reader:
    *others, last = (_reader(option) for option in options if option is not types.NoneType)
    optional = types.NoneType in options

    def read(plain: Any) -> Any:
        if plain is None and optional:
            return None
        for other in others:
            try:
                return other(plain)
            except ProtocolError:
                continue
        return last(plain)

    return read


def _dataclass_reader(kind: Any) -> _Reader:
    hints = get_type_hints(kind)
    names = {key: field.name for key, field in fields_by_key(kind).items()}
    readers = {key: _reader(hints[name]) for key, name in names.items()}
    check = getattr(kind, "check", None)
    # Most fields of most messages are None or empty, and need no reader.
    blanks: dict[str, object] = {
        key: None if field.default is None else []
        for key, field in fields_by_key(kind).items()
        if field.default in (None, ())
    }

    def read(plain: Any) -> Any:
        given = _expect(plain, dict)
        fields = {
            names[key]: readers[key](value)
            for key, value in given.items()
            if key in readers and value != blanks.get(key, dataclasses.MISSING)
        }
        try:
            built = kind(**fields)
        except TypeError:
            raise ProtocolError(f"a {kind.__name__} lacks a field") from None
        if check is not None:
            check(built)
        return built

    return read


@functools.cache
def _reader(hint: Any) -> _Reader:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in (bool, str, bytes):
        return lambda plain: _expect(plain, hint)
    if hint in (int, float):
        return _read_int if hint is int else _read_float
    if hint == Floats:
        return _read_array
    if origin is Literal:
        return functools.partial(_read_literal, arguments)
    if origin in (Union, types.UnionType):
        return _union_reader(arguments)
    if origin in (tuple, list):
        item = _reader(arguments[0])
        return lambda plain: origin(map(item, _expect(plain, list)))
    if origin is dict:
        entry = _reader(arguments[1])
        return lambda plain: {_expect(k, str): entry(v) for k, v in _expect(plain, dict).items()}
    return _dataclass_reader(hint)
