"""What the user has changed in their modules since importing them, such as `ward.beds = 10`.

Engines import those modules afresh, so only the differences need to travel. To find them, the
modules are imported once more in a process of their own, and the two are compared.
"""

import contextlib
import functools
import json
import marshal
import pickle
import sys
import types
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.machinery import SourceFileLoader
from pathlib import Path

from mrip.common.errors import UsageError
from mrip.common.protocol.model import UserModule
from mrip.controller.hosts.aside import ask_python
from mrip.controller.studies.models import fingerprints
from mrip.controller.studies.models.fingerprints import DEFINITION, members_of
from mrip.controller.studies.models.imports import in_session

_PYC_HEADER_BYTES = 16


@dataclass
class Changes:
    """Each key is a *place*, written "module:name.attribute"."""

    changed: dict[str, object] = field(default_factory=dict)
    deleted: list[str] = field(default_factory=list)
    unchanged: dict[str, object] = field(default_factory=dict)
    generators: dict[str, object] = field(default_factory=dict)  # unchanged, but with a generator


def find_changes(modules: Mapping[str, UserModule], prefer_files: bool) -> Changes:
    """Raises UsageError if a file was edited after its import, unless files are preferred."""
    imported = {name: found for name, one in modules.items() if (found := in_session(name, one))}
    changes = Changes()
    if not imported:
        return changes
    fresh = _fresh_fingerprints(tuple(sys.path), tuple(modules.items()), tuple(imported))
    for name in (name for name in imported if name in fresh):
        members, before = members_of(imported[name]), fresh[name]
        rewritten = [
            place
            for place, one in members.items()
            if one.fingerprint.startswith(DEFINITION) and one.fingerprint != before.get(place)
        ]
        if rewritten or _was_edited(imported[name], modules[name]):
            _complain_of_edit(name, modules[name], rewritten, prefer_files)
            continue
        for place, one in members.items():
            if one.fingerprint != before.get(place):
                changes.changed[place] = one.value
            elif not one.fingerprint.startswith(DEFINITION):
                (changes.generators if one.has_generator else changes.unchanged)[place] = one.value
        changes.deleted += [
            place
            for place in before
            if place not in members and _owner_stands(place, members, changes.changed)
        ]
    return changes


@functools.lru_cache(8)
def _fresh_fingerprints(
    search_path: tuple[str, ...],
    modules: tuple[tuple[str, UserModule], ...],
    names: tuple[str, ...],
) -> dict[str, dict[str, str]]:
    question = pickle.dumps((search_path, dict(modules), names))
    answer: dict[str, dict[str, str]] = json.loads(ask_python(fingerprints.__name__, question))
    return answer


def _owner_stands(place: str, members: Mapping[str, object], changed: Mapping[str, object]) -> bool:
    """Whether the class or function that had this attribute is still the one that was defined."""
    module, _, path = place.partition(":")
    owner = f"{module}:{path.rpartition('.')[0]}"
    return "." not in path or (owner in members and owner not in changed and "__" not in path[-2:])


def _was_edited(imported: types.ModuleType, module: UserModule) -> bool:
    """Compares the file with the .pyc that Python wrote on importing it, if there is one."""
    if sys.dont_write_bytecode or type(imported.__loader__) is not SourceFileLoader:
        return False
    with contextlib.suppress(OSError, ValueError, EOFError, TypeError):
        then = marshal.loads(Path(vars(imported)["__cached__"]).read_bytes()[_PYC_HEADER_BYTES:])
        with contextlib.suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
            now = compile(module.text or b"", module.path, "exec", dont_inherit=True)
            return fingerprints.of(then) != fingerprints.of(now)
    return False


def _complain_of_edit(name: str, module: UserModule, places: list[str], prefer_files: bool) -> None:
    what = places[0].replace(":", ".") if places else f"The module {name}"
    text = f"{what} is not what {module.path} defines now."
    if not prefer_files:
        raise UsageError(
            f"{text} If you have edited the file, call importlib.reload({name}) or restart Python."
        )
    warnings.warn(
        f"{text} Engines run the file, without what was set in {name} here.", stacklevel=1
    )
