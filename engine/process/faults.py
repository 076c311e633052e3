"""Turns whatever ended a model into a message for the model's author."""

import contextlib
import errno
import os
import re
import shlex
import traceback
import types
from pathlib import Path
from typing import Literal

import numpy as np

from mrip.common.errors import HostFault, MripError, UsageError, suggestion
from mrip.common.extras import install_command, is_optional, missing_package
from mrip.common.protocol.messages import SCRATCH_PREFIX
from mrip.engine.sim.simulation import Simulation

_ENGINE = Path(__file__).parents[1]
_NOT_THE_USERS = f"{_ENGINE}/", f"{_ENGINE.with_name('controller')}/", "<frozen importlib"
_MAX_TEXT_LENGTH = 20_000
_DISK_FAULTS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE
_VERBS = {SystemExit: "exited", KeyboardInterrupt: "was interrupted"}


def describe(
    error: BaseException, sent_files: bool
) -> tuple[Literal["model", "usage", "host"], str]:
    """Whose fault it is, and the message."""
    if isinstance(error, HostFault):
        return "host", _shortened(str(error))
    if is_disk_fault(error):
        return "host", _shortened(f"The model cannot use this host's disk: {error}.")
    if isinstance(error, MripError):
        return ("usage" if isinstance(error, UsageError) else "model"), _shortened(str(error))
    if isinstance(error, ModuleNotFoundError) and sent_files:
        lack = f"The model imports {error.name!r}, which this host lacks. Install it there"
        if error.name and is_optional(error.name):
            return "host", f"{lack} with: {install_command(error.name)}"
        return "host", f"{lack} or, if it is a file of your own, send it along with --include."
    if isinstance(error, ImportError) and sent_files:
        return "host", _shortened(
            f"The model cannot import what it needs on this host (ImportError: {error}). Install "
            "the same versions of its packages on every host."
        )
    original = original_error(error)
    notes = [note for note in getattr(error, "__notes__", ()) if original is not error]
    text = _shortened("\n".join([_own_traceback(original), *notes, *_advice(original)]))
    if (name := _unsent_file(original)) is not None:
        return "model", (
            f"The model cannot find {name!r}: this host has only the files that were sent. Add "
            f"--include {shlex.quote(name)} to the command, or to `mrip resume`.\n\n{text}"
        )
    verb = _VERBS.get(type(error), "raised an exception")
    return "model", f"The model {verb}:\n\n{text}"


def is_disk_fault(error: BaseException) -> bool:
    """Whether a disk is full or a mount has gone stale, which is not the model's fault."""
    return isinstance(error, OSError) and error.errno in _DISK_FAULTS


def _unsent_file(error: BaseException) -> str | None:
    """The name of a missing file, if the model looked for it among the files that were sent."""
    if not isinstance(error, FileNotFoundError):
        return None
    by_numpy = re.fullmatch(r"(.+) not found\.", str(error))
    name = by_numpy[1] if by_numpy else error.filename
    with contextlib.suppress(OSError, TypeError):
        here = Path.cwd()
        path = (here / os.fsdecode(name)).resolve()
        scratch = (one for one in here.parents if one.name.startswith(SCRATCH_PREFIX))
        if any(map(path.is_relative_to, scratch)):
            return os.path.relpath(path)
    return None


def _shortened(text: str) -> str:
    if len(text) <= _MAX_TEXT_LENGTH:
        return text
    return f"{text[: _MAX_TEXT_LENGTH // 2]}\n...\n{text[-_MAX_TEXT_LENGTH // 2 :]}"


def _advice(error: BaseException) -> list[str]:
    """Hints for the mistakes of an author who does not know how a model gets its `sim`."""
    ours = [name for name in dir(Simulation) if not name.startswith("_")]
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    library = frames[-1].f_globals.get("sim") if frames else None
    if isinstance(error, AttributeError):
        on_sim = isinstance(error.obj, Simulation)
        on_library = error.obj is library and error.name in ours
        if isinstance(library, types.ModuleType) and (on_sim or on_library):
            return [
                f"\n`import {library.__name__} as sim` and mrip's `sim` need different names. Call "
                "the model's first argument something else, as in `def model(run):` with "
                "run.observe(...) and run.seed."
            ]
        if on_sim:
            return [f"\n`sim` has {', '.join(ours)}.{suggestion(error.name or '', ours)}"]
        if error.name in ours and isinstance(error.obj, int | np.random.Generator):
            return ["\nIf that was meant to be `sim`, call the model's first argument `sim`."]
    if isinstance(error, ModuleNotFoundError) and error.name and is_optional(error.name):
        return ["\n" + missing_package("The model", error.name)]
    if isinstance(error, NameError) and error.name == "sim":
        return ["\n`sim` is the model's first argument: `def model(sim):`. Pass it on from there."]
    if type(error).__name__ == "BdbQuit":
        return ["\nAn engine has no terminal for breakpoint(). It works in `mrip replay`."]
    return []


def original_error(error: BaseException) -> BaseException:
    """SimPy raises a copy of an exception. Only its cause, the original, has the model's lines."""
    while (cause := error.__cause__) and type(cause) is type(error) and cause.args == error.args:
        error = cause
    return error


def _own_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame for frame in report.stack if not frame.filename.startswith(_NOT_THE_USERS)
    ]
    return "".join(report.format()).rstrip()
