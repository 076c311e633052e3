"""How an engine's process ended, as one number: its exit code, or minus the signal's number."""

import contextlib
from pathlib import Path

from mrip.common.text import describe_exit

FAULT_EXIT_CODE = 70  # the engine has reported an error; other codes above 0 mean a crash
RELAY_EXIT_CODE = 119  # asks the supervisor for a fresh engine, and counts as 0
FROZEN_FORK_EXIT_CODE = 118  # a template process exits with this if its engine stays stopped
# Not real exit codes: the supervisor killed the engine, which stayed stopped or whose model hung.
FROZEN_EXIT_CODE, WEDGED_EXIT_CODE = -1000, -1001
GIVEN_BACK_EXIT_CODE = -1002  # nor is this: the supervisor ended it, since the host is wanted back
_UNASKED = 1000  # added to one of _OUR_CODES if the model, not mrip, exited with that code
_OUR_CODES = 0, FAULT_EXIT_CODE, RELAY_EXIT_CODE, FROZEN_FORK_EXIT_CODE


class ModelMark:
    """A file that exists while the model is running in the engine's process.

    Compiled code can exit with any code, as Fortran's STOP does with 0. The file is then left
    behind, which shows that it was the model that ended the process.
    """

    def __init__(self, scratch: Path, engine: str) -> None:
        self._path = scratch / f"{engine}.in-model"

    def set(self) -> None:
        with contextlib.suppress(OSError):  # on a full disk, we rely on the exit code alone
            self._path.touch()

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()

    def meaning_of(self, code: int) -> int:
        """The ended process's exit code, changed to count as a crash if the model caused it."""
        return code + _UNASKED if code in _OUR_CODES and self._path.exists() else code


def describe_end(code: int) -> str:
    """Completes "An engine ...", from its exit code."""
    if code - _UNASKED in _OUR_CODES:
        return f"was ended by its model, with exit code {code - _UNASKED}"
    ours = {
        FROZEN_EXIT_CODE: "stayed frozen, and was killed",
        WEDGED_EXIT_CODE: "hung, and was killed",
        GIVEN_BACK_EXIT_CODE: "was given back",
        FAULT_EXIT_CODE: "failed",
    }
    return ours.get(code) or describe_exit(code)
