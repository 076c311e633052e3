"""How an engine's process has ended, as one number: its exit code, or below 0 a signal."""

import contextlib
from pathlib import Path

from mrip.common.text import describe_exit

FAULT_EXIT_CODE = 70  # of an engine that has said why it ends; any other but 0 is a crash
RELAY_EXIT_CODE = 119  # asks the supervisor for a fresh engine, and counts as 0
FROZEN_FORK_EXIT_CODE = 118  # of a template whose engine stays stopped
# These stand for an engine that its supervisor killed: it stayed stopped, or its model hung.
FROZEN_EXIT_CODE, WEDGED_EXIT_CODE = -1000, -1001
_UNASKED = 1000  # is added to one of our codes, if the model has exited with it
_OUR_CODES = 0, FAULT_EXIT_CODE, RELAY_EXIT_CODE, FROZEN_FORK_EXIT_CODE


class ModelMark:
    """A file that exists while the model has the engine's process.

    Compiled code can exit with any code, as Fortran's STOP does with 0. It leaves the file behind.
    """

    def __init__(self, scratch: Path, engine: str) -> None:
        self._path = scratch / f"{engine}.in-model"

    def set(self) -> None:
        with contextlib.suppress(OSError):  # on a full disk, the exit code alone must tell
            self._path.touch()

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()

    def meaning_of(self, code: int) -> int:
        """Once the process has ended: a code that counts as a crash, unless mrip ended it."""
        return code + _UNASKED if code in _OUR_CODES and self._path.exists() else code


def describe_end(code: int) -> str:
    """Completes "An engine ...", from its exit code."""
    if code - _UNASKED in _OUR_CODES:
        return f"was ended by its model, with exit code {code - _UNASKED}"
    ours = {
        FROZEN_EXIT_CODE: "stayed frozen, and was killed",
        WEDGED_EXIT_CODE: "hung, and was killed",
        FAULT_EXIT_CODE: "failed",
    }
    return ours.get(code) or describe_exit(code)
