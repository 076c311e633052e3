"""Keeps a command working when its standard streams are closed, or lead to a full disk."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from mrip.common.errors import MripError


class _StandardOutput(io.FileIO):
    """Standard output holds the answer, so a failure to write is an error. It is raised once."""

    _failed = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True
            if isinstance(error, BrokenPipeError):  # as with `| head`, which wants no message
                raise
            raise MripError(f"Cannot write to standard output: {error.strerror}.") from None


class _StandardError(io.FileIO):
    """Standard error holds only progress and remarks, so a failure to write is ignored."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    """Wraps a whole command. Raises MripError if standard output cannot be written."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # if left closed, its number would go to a socket or to a run's file
            os.set_inheritable(os.open(os.devnull, os.O_RDONLY), True)
    if sys.stdout is sys.__stdout__:
        sys.stdout = _as_text(_StandardOutput(1, "w", closefd=False), sys.stdout)
    if sys.stderr is sys.__stderr__:
        sys.stderr = _as_text(_StandardError(2, "w", closefd=False), sys.stderr)
    try:
        yield
    finally:
        with contextlib.suppress(BrokenPipeError):
            sys.stdout.flush()


def _as_text(raw: io.FileIO, former: TextIO | None) -> TextIO:
    encoding = former.encoding if former else None
    return io.TextIOWrapper(
        io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True
    )
