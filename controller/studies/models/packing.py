"""Packs what exists only in this process: a function, arguments, and changes to modules.

Code from a script or notebook goes whole, with the globals that it uses. So does the module of the
model's function, unless another of the user's modules imports it, for then engines would have two
copies of it. Other modules go as their files, with the changes that the user has made to them.
"""

import contextlib
import enum
import inspect
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping

from mrip.common.errors import UsageError
from mrip.common.protocol.model import UserModule
from mrip.controller.studies.models.imports import find_modules, in_session

Function = Callable[..., object] | None
Modules = dict[str, UserModule]


def pack(
    function: Function, params: Mapping[str, object], modules: Modules
) -> tuple[bytes, Modules]:
    """The pickle, which is empty if nothing needs one, and `modules` with those that it needs.

    Raises UsageError, with the name of the part, if something cannot be sent.
    """
    if function is None and not params and not any(in_session(*one) for one in modules.items()):
        return b"", modules
    home = inspect.getmodule(getattr(function, "func", function)) if function else None
    if home is not None and home.__name__ != "__main__" and not _is_installed(home):
        try:
            with _sent_whole(home):
                packed = _pack(function, params, modules, "", home.__name__)
        except UsageError:
            if home.__name__ not in find_modules([home.__name__]):
                raise
        else:
            if home.__name__ not in packed[1]:
                return packed
    return _pack(function, params, modules, home.__name__.partition(".")[0] if home else "", "")


def _pack(
    function: Function, params: Mapping[str, object], modules: Modules, package: str, whole: str
) -> tuple[bytes, Modules]:
    """`package` counts as the user's even if installed. The module `whole` is in the pickle."""
    # Loaded here, because a model from the command line needs none of it.
    from mrip.controller.studies.models.changes import Changes, find_changes
    from mrip.controller.studies.models.pickling import Pickler, can_pickle, culprit

    changes = Changes()
    compared: Modules = {}
    while True:  # until what was changed refers to no further module
        shared = {
            place: one for place, one in changes.unchanged.items() if _has_identity(place, one)
        }
        pickler, failure = Pickler(shared), None
        try:
            parcel = function, dict(params), changes.changed, tuple(changes.deleted), pickler.cells
            pickled = pickler.dumps(parcel)
        except Exception as error:
            failure = error
        modules = find_modules([n for n in pickler.imports if n != whole], modules, (), [package])
        if modules == compared or whole in modules:
            break
        changes, compared = find_changes(modules, prefer_files=function is None), modules
        if function is not None:  # so that each engine gives these a stream of its own
            changes.changed |= {
                at: one for at, one in changes.generators.items() if can_pickle(one)
            }
    if failure is not None:
        changed = ((place.replace(":", "."), one) for place, one in changes.changed.items())
        name = culprit([*params.items(), *changed, ("the function", function)]) or "a part of it"
        raise UsageError(
            f"The model cannot be sent to the engines, because of {name}: {failure}. Create open "
            "files, locks and simulation environments inside the model's function."
        )
    needed = function is not None or params or changes.changed or changes.deleted
    return pickled if needed else b"", modules


def _has_identity(place: str, value: object) -> bool:
    """Whether a copy of the value might behave differently from the engine's own original."""
    by_value = tuple, frozenset, enum.Enum, type, types.ModuleType, types.FunctionType
    return "." not in place.partition(":")[2] and not isinstance(value, by_value)


def _is_installed(module: types.ModuleType) -> bool:
    file = getattr(module, "__file__", None) or ""
    return file.startswith((sysconfig.get_path("purelib"), sysconfig.get_path("stdlib")))


@contextlib.contextmanager
def _sent_whole(module: types.ModuleType) -> Iterator[None]:
    import cloudpickle

    name = module.__name__
    register = name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value()
    if register:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if register:
            cloudpickle.unregister_pickle_by_value(module)
