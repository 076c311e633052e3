"""A program's command: how it is told its seed and its arguments, and what it refers to."""

import contextlib
import functools
import json
import mmap
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mrip.common.errors import UsageError

OWN_PLACEHOLDERS = "seed", "replication", "engine", "tmp"
_OURS = ("SEED", "ENGINE", "STREAM", "FD", "STREAM_FD", "REPRODUCIBLE", "TOKEN")
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}]+)\}")
_PATH = re.compile(r"(?<![\w$])[\w./+-]+")
_SHELL = re.compile(r"(?<![\w.])(ba|da|k|z)?sh\b")
_MAX_WRAPPERS, _MAX_WORDS, _MAX_SCRIPT, _MAX_SEARCHED = 2, 500, 1 << 16, 1 << 28


def check_names(params: Mapping[str, object]) -> None:
    taken = {f"MRIP_{name}": "mrip itself" for name in _OURS}
    for name in params:
        if (variable := _variable(name)) in taken:
            hint = " For the run's seed, use --seed." if variable == "MRIP_SEED" else ""
            raise UsageError(f"-D {name} would set {variable}, as {taken[variable]} does.{hint}")
        taken[variable] = f"-D {name}"


def arguments(command: Sequence[str], values: Mapping[str, object]) -> list[str]:
    """The command with `{name}` filled in. Other braces, as in awk or `${name}`, stay."""

    def fill(match: re.Match[str]) -> str:
        return _text(values[match[1]]) if match[1] in values else match[0]

    return [_PLACEHOLDER.sub(fill, word) if "{" in word else word for word in command]


def placeholders(words: Iterable[str]) -> set[str]:
    """The names in braces."""
    return {name for word in words for name in _PLACEHOLDER.findall(word)}


def inherited_environment() -> dict[str, str]:
    """The engine's environment without mrip's own variables, such as its secret token."""
    ours = {f"MRIP_{name}" for name in _OURS}
    return {name: text for name, text in os.environ.items() if name not in ours}


def variables(values: Mapping[str, object]) -> dict[str, str]:
    return {_variable(name): _text(value) for name, value in values.items()}


def may_hide_failure(command: Sequence[str]) -> bool:
    """Whether a shell runs the model, and so may exit with 0 though the model crashed."""
    first_line = b""
    with contextlib.suppress(OSError), Path(shutil.which(command[0]) or "").open("rb") as file:
        first_line = file.readline(200)
    words = [*command, os.fsdecode(first_line) if first_line.startswith(b"#!") else ""]
    scripts = command if words[-1] else command[1:]  # bash's binary contains `pipefail` too
    return any(map(_SHELL.search, words)) and not mentions(scripts, "pipefail", 0)


def mentions(command: Sequence[str], mark: str, wrappers: int = _MAX_WRAPPERS) -> bool:
    """Whether `mark` is in the command, in a file that it names, or in one that a script names."""
    if any(mark in word for word in command):
        return True
    words = dict.fromkeys([*command, *(part for word in command for part in _PATH.findall(word))])
    for word in list(words)[:_MAX_WORDS]:
        with contextlib.suppress(OSError, ValueError):  # most words are no file
            path = Path(word if Path(word).is_file() else shutil.which(word) or "")
            if not path.is_file() or path.name == "mrip.h" or path.stat().st_size > _MAX_SEARCHED:
                continue
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
                if data.find(mark.encode()) >= 0:
                    return True
                script = data[:_MAX_SCRIPT] if data[:2] == b"#!" or path.suffix == ".sh" else b""
            if wrappers and script and _script_mentions(os.fsdecode(script), path, mark, wrappers):
                return True
    return False


def _script_mentions(script: str, path: Path, mark: str, wrappers: int) -> bool:
    # A word such as "$HERE/sim" is also tried beside the script.
    named = [word for word in _PATH.findall(script) if "/" in word or "." in word]
    beside = [str(path.parent / word.lstrip("/")) for word in named]
    return mentions([*named, *beside], mark, wrappers - 1)


@functools.cache
def _variable(name: str) -> str:
    return "MRIP_" + re.sub(r"[^A-Z0-9]", "_", name.upper())


def _text(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool | list | dict) else str(value)
