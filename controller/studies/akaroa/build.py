"""Builds the headers, libraries and commands that Akaroa2's models and scripts expect."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.engine.external import INCLUDE_FOLDER

_SOURCES = Path(__file__).parent / "library"
_STAMP = ".built-by-mrip"
_UNITS = "akaroa", "support", "distributions"
_SCRIPT_HEAD = "#!/bin/sh\n# Written by `mrip akaroa`.\n"
_NO_DAEMON = 'echo "${0##*/}: not needed, because the akrun of mrip starts its own engines." >&2'


def build_library(folder: Path) -> None:
    """Fill `folder`/include, lib and bin, with the tools that CC, CFLAGS and AR name.

    Raises:
        UsageError: The folder holds another Akaroa.
        MripError: A tool is missing or fails, or the folder cannot be written.
    """
    if (folder / "include/akaroa.H").exists() and not (folder / "lib" / _STAMP).exists():
        raise UsageError(f"{folder} holds another Akaroa, which would be lost. Name a new folder.")
    with tempfile.TemporaryDirectory() as scratch:
        libraries = _compile(Path(scratch))
        copies = {folder / "lib" / library.name: library for library in libraries}
        for header in _SOURCES.rglob("*.H"):
            copies[folder / "include" / header.relative_to(_SOURCES)] = header
        try:
            for target, source in copies.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
            _write_commands(folder / "bin")
        except OSError as error:
            raise MripError(f"Cannot write to {folder}: {error.strerror}.") from None


def _write_commands(folder: Path) -> None:
    """Scripts call $AK_HOME/bin/akrun, and some start Akaroa2's daemons first."""
    start = f"exec {shlex.quote(sys.executable)} -P -m mrip.controller.cli"
    lines = {name: f'{start}.akaroa {name} "$@"' for name in ("akadd", "akstat")}
    lines |= {"akrun": f'{start}.akrun "$@"', "akmaster": _NO_DAEMON, "akslave": _NO_DAEMON}
    folder.mkdir(exist_ok=True)
    for name, line in lines.items():
        path = folder / name
        if not path.exists() or path.read_bytes().startswith(_SCRIPT_HEAD.encode()):
            path.write_text(f"{_SCRIPT_HEAD}{line}\n")
            path.chmod(0o755)


def _compile(scratch: Path) -> list[Path]:
    compiler = [*_tool("CC", "cc"), "-O2", "-fPIC", *shlex.split(os.environ.get("CFLAGS", ""))]
    archiver = [*_tool("AR", "ar"), "rcs"]
    (scratch / "empty.c").write_text("int mrip__empty;\n")
    (scratch / "main.c").write_text("int main(void) { return 0; }\n")
    sources = [*(_SOURCES / f"{unit}.c" for unit in _UNITS), "empty.c"]
    includes = [f"-I{_SOURCES}", f"-I{INCLUDE_FOLDER}"]
    _run([*compiler, "-x", "c", "-std=gnu99", *includes, "-c", *map(str, sources)], scratch)
    _run([*archiver, "libakaroa.a", *(f"{unit}.o" for unit in _UNITS)], scratch)
    # Akaroa2's makefiles link libargs and libfl, so empty ones are made. A real libfl is not
    # hidden.
    _run([*archiver, "libargs.a", "empty.o"], scratch)
    try:
        _run([*compiler, "main.c", "-lfl"], scratch)
    except MripError:
        _run([*archiver, "libfl.a", "empty.o"], scratch)
    if sys.platform == "linux":  # a linker script, so that a C model need not add -lm
        (scratch / "libakaroa.so").write_text("INPUT(libakaroa.a -lm)\n")
    (scratch / _STAMP).touch()
    return [scratch / _STAMP, *scratch.glob("lib*")]


def _tool(variable: str, default: str) -> list[str]:
    words = shlex.split(os.environ.get(variable, "")) or [default]
    if (found := shutil.which(words[0])) is None:
        raise MripError(f"There is no program {words[0]!r}. Install it, or name one in {variable}.")
    return [str(Path(found).absolute()), *words[1:]]


def _run(command: list[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise MripError(f"This failed: {shlex.join(command)}\n{done.stderr[-4000:].rstrip()}")
