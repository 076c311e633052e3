"""Starts a process and waits for it, in a third of the time that `subprocess` takes."""

import contextlib
import os
import select
import signal
import sys
import time
from collections.abc import Mapping, Sequence

_NAP_SECONDS = 0.001


class Process:
    def __init__(
        self,
        command: Sequence[str],
        environment: Mapping[str, str],
        folder: str | None,
        output: tuple[int, int],
        inherited: Sequence[int],
    ) -> None:
        """`output` are the descriptors for stdout and stderr. Raises OSError or ValueError."""
        self.code: int | None = None  # negative for a signal
        for descriptor in inherited:
            os.set_inheritable(descriptor, True)
        with contextlib.nullcontext() if folder is None else contextlib.chdir(folder):
            self._id = os.posix_spawnp(
                command[0],
                list(command),
                environment,
                file_actions=[
                    (os.POSIX_SPAWN_DUP2, output[0], 1),
                    (os.POSIX_SPAWN_DUP2, output[1], 2),
                    (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                ],
                setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # which Python ignores
            )

    def poll(self, options: int = os.WNOHANG) -> int | None:
        """Its exit code, if it has ended."""
        if self.code is None:
            try:
                ended, status = os.waitpid(self._id, options)
            except ChildProcessError:  # an earlier call was interrupted before it stored the code
                ended, status = self._id, 0
            self.code = os.waitstatus_to_exitcode(status) if ended else None
        return self.code

    def wait(self, seconds: float) -> int | None:
        """As `poll`, after waiting up to `seconds` for the process to end."""
        if self.poll() is None and not self._watch(seconds):
            time.sleep(_NAP_SECONDS)
        return self.poll()

    def terminate(self) -> None:
        if self.poll() is None:
            os.kill(self._id, signal.SIGTERM)

    def kill(self) -> None:
        """Kill the process, and wait until it has ended."""
        if self.poll() is None:
            os.kill(self._id, signal.SIGKILL)
            self.poll(0)

    def _watch(self, seconds: float) -> bool:
        """Wait for the process to end. False if the system cannot, as before Linux 5.3."""
        if sys.platform == "linux":
            with contextlib.suppress(OSError, AttributeError):
                descriptor = os.pidfd_open(self._id)
                try:
                    waiting = select.poll()
                    waiting.register(descriptor, select.POLLIN)
                    waiting.poll(seconds * 1000)
                finally:
                    os.close(descriptor)
                return True
        return False
