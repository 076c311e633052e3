"""Makes many engines out of one that has loaded its libraries. Linux only.

The forks become children of the controller, like any other engine: the process that forked them
exits, while the controller adopts orphans. This module must stay quick to import.
"""

import contextlib
import ctypes
import os
import select
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import Self

_PR_SET_CHILD_SUBREAPER = 36
_LOADING_SECONDS = 10.0  # after which the controller starts its engines one by one


def adopt_orphans(wanted: bool) -> bool:
    """Whether this process could be told to become the parent of its orphaned descendants."""
    if sys.platform != "linux":
        return False
    return not ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, int(wanted), 0, 0, 0)


def count_own(kind: str) -> int:
    """The number of this process's threads ("task") or open files ("fd")."""
    with contextlib.suppress(OSError):
        return len(os.listdir(f"/proc/self/{kind}"))  # noqa: PTH208
    return 0


class Adopted:
    """A fork, with what mrip uses of `subprocess.Popen`."""

    def __init__(self, pid: int, orders: int) -> None:
        self.pid = pid
        self.stdin = os.fdopen(orders, "wb", buffering=0)
        self._code: int | None = None

    def poll(self, options: int = os.WNOHANG) -> int | None:
        try:
            if self._code is None and (ended := os.waitpid(self.pid, options))[0]:
                self._code = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:  # SIGCHLD is ignored, so the system kept no code
            self._code = 0
        return self._code

    def wait(self) -> int:
        return self.poll(0) or 0

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


class Forks:
    """The controller's side. Each fork has a pipe for its orders, and one more brings their ids."""

    def __init__(self, count: int) -> None:
        self._ids, self._ids_end = os.pipe()
        self._orders = [os.pipe() for _ in range(count)]

    @classmethod
    def prepare(cls, count: int) -> Self | None:
        return cls(count) if adopt_orphans(True) else None

    @contextlib.contextmanager
    def passed_on(self) -> Iterator[list[int]]:
        """The files for `fork_engines`."""
        files = [self._ids_end, *(reading for reading, _ in self._orders)]
        try:
            yield files
        finally:
            for file in files:
                os.close(file)

    def adopt(self) -> list[Adopted]:
        """Waits for the forks. Any that comes too late finds no orders, and exits."""
        text, poll = b"", select.poll()
        poll.register(self._ids)
        while (ready := poll.poll(1000 * _LOADING_SECONDS)) and (more := os.read(self._ids, 2**16)):
            text += more
        adopt_orphans(False)
        os.close(self._ids)
        ids = text.split() if ready else []
        for _, writing in self._orders[len(ids) :]:
            os.close(writing)
        return [Adopted(int(pid), pipe[1]) for pid, pipe in zip(ids, self._orders, strict=False)]


def fork_engines(files: Sequence[int]) -> None:
    """The engine's side. It returns in this process, and in each fork with its own input."""
    ids, *orders = files
    with contextlib.suppress(OSError):  # then the controller starts the others one by one
        if count_own("task") > 1:
            raise OSError("a fork would lack the other threads")
        if parent := os.fork():
            os.waitpid(parent, 0)
        else:
            os.dup2(_fork_each(ids, orders), 0)
            os.setsid()
    # The end of `ids` tells the controller that each fork is its child, and leads a session.
    for file in *orders, ids:
        os.close(file)


def _fork_each(ids: int, orders: Sequence[int]) -> int:
    """Returns only in a fork, with the file for its orders."""
    with contextlib.suppress(OSError):
        for file in orders:
            if not (child := os.fork()):
                return file
            os.write(ids, b"%d\n" % child)
    os._exit(0)
