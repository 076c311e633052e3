"""Finds out whether a replication follows from its seed alone, by running it again.

The second try runs in a forked child, so it leaves no trace in the model's objects. It is made only
for a replication that was quick and left no trace outside the process either.
"""

import contextlib
import os
import resource
import select
import signal
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from mrip.engine.process.footprint import reap_own_child

_MAX_SECONDS = 1.0  # of a replication that is tried again
_SAME, _DIFFERENT = b"=", b"x"


class SecondTry:
    def __init__(self) -> None:
        """Create it just before the replication."""
        self._traces = _traces()
        self._began = time.monotonic()

    def differs(self, gives_the_same: Callable[[], bool]) -> bool | None:
        """None if it cannot be told."""
        seconds = time.monotonic() - self._began
        threads = [one for one in threading.enumerate() if not one.name.startswith("mrip ")]
        quiet = self._traces is not None and self._traces == _traces() and len(threads) == 1
        if not quiet or seconds > _MAX_SECONDS:
            return None
        reading, writing = os.pipe()
        try:
            with warnings.catch_warnings(action="ignore"):  # about a fork beside our own threads
                child = os.fork()
            if not child:
                _try_again(gives_the_same, writing)
            os.close(writing)
            writing, poll = -1, select.poll()
            poll.register(reading)
            answer = os.read(reading, 1) if poll.poll(1000 * (1 + 3 * seconds)) else b""
            os.kill(child, signal.SIGKILL)
            reap_own_child(child)
        except OSError:  # no room for a process, or the model has reaped it
            return None
        finally:
            for end in {reading, writing} - {-1}:
                os.close(end)
        return {_SAME: False, _DIFFERENT: True}.get(answer)


def _try_again(gives_the_same: Callable[[], bool], answer: int) -> NoReturn:
    with contextlib.suppress(BaseException):
        nowhere = os.open(os.devnull, os.O_RDWR)
        for shared in {int(one.name) for one in Path("/proc/self/fd").iterdir()} - {answer}:
            os.dup2(nowhere, shared)
        os.write(answer, _SAME if gives_the_same() else _DIFFERENT)
    os._exit(0)


def _traces() -> tuple[str, int] | None:
    """The bytes that this thread has written, and a count that each child raises. Linux only."""
    try:
        written = Path("/proc/thread-self/io").read_text().split()[3]
    except (OSError, IndexError):
        return None
    return written, resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt
