"""A program's process and its pipes."""

import codecs
import contextlib
import errno
import fcntl
import os
import select
import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence

from mrip.common.errors import MripError
from mrip.engine.external.spawn import Process

WAIT_SECONDS = 0.05
GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL
_USUAL_PIPE, _BUSY_PIPE = 1 << 16, 1 << 18  # only full pipes grow: Linux caps a user's total
_TAIL_CHARACTERS, _TAIL_LINES = 4000, 20
# In bytes. C's usual 4 KB would hide a slow model's progress for minutes, and a write for each
# line would make a quick model four times slower.
_STDOUT_BUFFER = 64
# Asks mrip.h to report its random draws, for control variates. A terminating run needs only the
# draws. A steady-state run also needs their order among the observations.
CONTROLS_VARIABLE, DRAWS_ALONE, DRAWS_IN_ORDER = "MRIP__CONTROLS", "1", "2"


class Child:
    """A running program. It shares the engine's process group, so nothing outlives the run."""

    def __init__(
        self,
        command: Sequence[str],
        environment: Mapping[str, str],
        prompt: bool,
        folder: str | None,
    ) -> None:
        """With `prompt`, the program is made to buffer little of its output."""
        (self._text, text), (self._binary, binary) = os.pipe(), os.pipe()
        (self._errors, errors), (streams, self._streams) = os.pipe(), os.pipe()
        self._open = {self._text, self._binary, self._errors}
        self._waiting = select.poll()
        for pipe in self._open:
            self._waiting.register(pipe, select.POLLIN)
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        self._tail = ""
        self._closed = False
        environment = {**environment, "MRIP_FD": str(binary), "MRIP_STREAM_FD": str(streams)}
        if environment.get(CONTROLS_VARIABLE) == DRAWS_IN_ORDER:
            os.set_blocking(streams, False)  # mrip.h polls it, to learn when to stop sending draws
        name = command[0]
        if prompt and shutil.which(name):
            command, environment = _prompted(command, environment)
        try:
            self._process = Process(command, environment, folder, (text, errors), (binary, streams))
        except (OSError, ValueError) as error:
            self._close_pipes()
            cause = error.strerror if isinstance(error, OSError) else error
            unknown = isinstance(error, OSError) and error.errno == errno.ENOEXEC
            hint = " A script needs a first line such as #!/bin/sh." if unknown else ""
            raise MripError(f"Cannot start the program {name}: {cause}.{hint}") from None
        finally:
            for pipe in text, binary, errors, streams:
                os.close(pipe)

    @property
    def error_tail(self) -> str:
        return "\n".join(self._tail.rstrip().split("\n")[-_TAIL_LINES:])

    def read(self) -> tuple[bytes, bytes] | int:
        """The text and binary output after a short wait; or, once all is read, the exit code."""
        # Check for an exit first: all its output is then in the pipes. The end of the pipes is no
        # sure sign, since the program's children may hold them open.
        code = self._process.poll()
        ready = self._waiting.poll(WAIT_SECONDS * 1000 if code is None and self._open else 0)
        if code is not None and not ready:
            return code
        data = {pipe: self._read(pipe) for pipe, _ in ready}
        if errors := self._decoder.decode(data.get(self._errors, b"")):
            sys.stderr.write(errors)
            self._tail = (self._tail + errors)[-_TAIL_CHARACTERS:]
        output = data.get(self._text, b""), data.get(self._binary, b"")
        if self._open or any(output) or (code := self._process.wait(WAIT_SECONDS)) is None:
            return output
        return code

    def send_stream(self, state: bytes) -> None:
        os.set_blocking(self._streams, False)
        # The program may have exited, or may use its own generator and never read the pipe.
        with contextlib.suppress(BrokenPipeError, BlockingIOError):
            os.write(self._streams, state)

    def end(self, last_text: Callable[[bytes], object]) -> None:
        """Stop the program. Reading goes on, so that it cannot block and no output is lost."""
        if self._closed:
            return
        if self._process.code is not None and not self._open:
            self._close_pipes()
            return
        try:
            self._process.terminate()
            self.send_stream(bytes(1))  # too short for a stream: wakes a program that awaits one
            deadline = time.monotonic() + GRACE_SECONDS
            while time.monotonic() < deadline and not isinstance(output := self.read(), int):
                last_text(output[0])
        finally:
            self._process.kill()
            self._close_pipes()

    def _read(self, pipe: int) -> bytes:
        data = os.read(pipe, _BUSY_PIPE)
        if not data:
            self._open.remove(pipe)
            self._waiting.unregister(pipe)
        elif _USUAL_PIPE * 0.9 < len(data) <= _USUAL_PIPE and sys.platform == "linux":
            with contextlib.suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _BUSY_PIPE)
        return data

    def _close_pipes(self) -> None:
        self._closed = True
        for pipe in self._text, self._binary, self._errors, self._streams:
            os.close(pipe)


def _prompted(
    command: Sequence[str], environment: Mapping[str, str]
) -> tuple[Sequence[str], dict[str, str]]:
    hinted = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y", **environment}
    if (stdbuf := shutil.which("stdbuf")) is None:
        return command, hinted
    # stdbuf preloads a library, which AddressSanitizer would otherwise refuse.
    hinted["ASAN_OPTIONS"] = "verify_asan_link_order=0:" + hinted.get("ASAN_OPTIONS", "")
    return [stdbuf, f"-o{_STDOUT_BUFFER}", "--", *command], hinted
