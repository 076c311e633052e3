"""Opens what controller/studies/models/pickling.py has packed."""

import contextlib
import functools
import io
import json
import linecache
import pickle
import platform
import types
from collections.abc import Callable
from dataclasses import field
from importlib import import_module
from typing import Any

from mrip.common.errors import HostFault
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource


@immutable
class Parcel:
    """A pickled model. It is sent as a tuple of these fields; old run folders have only two."""

    function: Callable[..., object] | None = None
    params: dict[str, Any] = field(default_factory=dict)
    changed: dict[str, object] = field(default_factory=dict)  # by "module:attribute.attribute"
    deleted: tuple[str, ...] = ()
    cells: dict[str, list[str]] = field(default_factory=dict)  # a notebook's lines, by "file"

    def set_up(self) -> None:
        """Make the user's modules what they were when the run was started."""
        for place, value in self.changed.items():
            setattr(*_owner_and_name(place), value)
        for place in self.deleted:
            with contextlib.suppress(AttributeError):
                delattr(*_owner_and_name(place))
        for name, lines in self.cells.items():
            linecache.cache[name] = sum(map(len, lines)), None, lines, name


def open_parcel(source: ModelSource) -> tuple[Parcel, list[object]]:
    """The parcel, with all the model's arguments in `params`, and every object that came in it."""
    return _open(source, _Unpickler)


def peek_at_parcel(source: ModelSource) -> Parcel:
    """Opens the parcel in the process that packed it, whose classes must not be changed."""
    return _open(source, _GentleUnpickler)[0]


def share_with_children(travelled: list[object]) -> None:
    """Lets `multiprocessing` pickle functions and classes that no module on this host defines."""
    own = {id(one) for one in travelled if isinstance(one, type | types.FunctionType)}
    if not own:
        return
    from multiprocessing.reduction import ForkingPickler

    import cloudpickle

    def by_value(_: object, value: object) -> object:
        if id(value) not in own or (data := dumps(value)) is None:
            return NotImplemented
        return pickle.loads, (data,)

    def dumps(value: object) -> bytes | None:
        try:
            pickle.dumps(value)
        except (pickle.PicklingError, AttributeError):
            return bytes(cloudpickle.dumps(value))
        return None

    ForkingPickler.reducer_override = by_value  # type: ignore[method-assign, assignment]


def _open(source: ModelSource, kind: "type[_Unpickler]") -> tuple[Parcel, list[object]]:
    plain = json.loads(source.params)
    if not source.pickled:
        return Parcel(None, plain), []
    unpickler = kind(source.pickled, source.python)
    function, params, *rest = unpickler.load()
    memo: Any = unpickler.memo
    objects = {id(one): one for one in memo.copy().values() if id(one) not in unpickler.imported}
    return Parcel(function, plain | params, *rest), list(objects.values())


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, python: str) -> None:
        """`python` is the version that made the pickle."""
        super().__init__(io.BytesIO(data))
        self._python = python
        self.imported: set[int] = set()
        self._sets: dict[int, object] = {}

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        self.imported.add(id(found))
        if name == "_builtin_type":  # cloudpickle gets the type of code objects from this function
            return lambda kind: self._checked(found(kind))
        return found

    def _checked(self, kind: type) -> type:
        """Refuses bytecode of another Python version, which would crash or compute wrongly."""
        theirs, ours = (v.split(".")[:2] for v in (self._python, platform.python_version()))
        if kind is types.CodeType and theirs != ours:
            raise HostFault(
                f"The model was given as a function of Python {'.'.join(theirs)}, which cannot run "
                f"on this host's Python {'.'.join(ours)}. Use the same Python on every host, or "
                "put the model in a file and give its name."
            )
        return kind

    def persistent_load(self, pid: Any) -> object:
        if isinstance(pid, str):
            return getattr(*_owner_and_name(pid))
        kind, members = pid
        if id(members) not in self._sets:
            self._sets[id(members)] = kind(members)
        return self._sets[id(members)]


class _GentleUnpickler(_Unpickler):
    """Stops cloudpickle from replacing a known class's methods by copies with frozen globals."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if name != "_class_setstate":
            return found
        return lambda kind, state: state[0].keys() <= vars(kind).keys() or found(kind, state)


def _owner_and_name(place: str) -> tuple[object, str]:
    module, _, attributes = place.partition(":")
    *path, name = attributes.split(".")
    return functools.reduce(getattr, path, import_module(module)), name
