"""What every launcher has in common."""

import os
import queue
import subprocess
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import field
from typing import IO, Literal, NamedTuple, Protocol

from mrip.common.immutable import immutable
from mrip.common.protocol.keys import TOKEN_VARIABLE
from mrip.common.text import describe_exit
from mrip.controller.hosts.detached import run_detached

STOPPED = "its engines were stopped there."
_TAIL_BYTES = 4000  # the end of a process's output, in which a cause is looked for
_CAUSE_LINES = 3
_CANNOT_EXECUTE, _NOT_FOUND = 126, 127  # as shells exit


class News(NamedTuple):
    # "trouble": engines were lost or never came. "stopped": somebody asked them to end.
    kind: Literal["remark", "trouble", "stopped", "works"]
    name: str  # of the launcher, or of one of its hosts
    text: str = ""


class Addresses(Protocol):
    """Where the controller listens."""

    address: str
    local_address: str

    def open_to_network(self) -> str: ...


class Demand(Protocol):
    """What the run wants of other hosts. Its length is the number of supervisors that it has."""

    limit: int | None  # on their engines

    def __len__(self) -> int: ...


@immutable
class Contact:
    """What every launcher must know to start engines that join the run."""

    addresses: Addresses
    token: str = field(repr=False)
    remote_command: tuple[str, ...]  # empty if the user gave none
    demand: Demand


class Launcher(ABC):
    """Places engines and follows them on a thread of its own, so the run never waits for it."""

    def __init__(self, name: str) -> None:
        self._name = name  # begins its messages
        self.awaited = True  # whether it has hosts that have yet to start
        self._news: queue.SimpleQueue[News] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work_and_report, daemon=True)

    def start(self) -> None:
        try:
            self._thread.start()
        except RuntimeError as error:  # login nodes limit the threads of a user
            self._report(f"{error}.")

    def poll(self) -> Iterator[News]:
        while not self._news.empty():
            yield self._news.get()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    @property
    def active(self) -> bool:
        """Whether its engines are at work, or can be expected."""
        return self.alive

    def conflict(self, other: "Launcher") -> str | None:
        """Why `other` must not start while this launcher is alive; None if it may."""
        return None

    def close(self) -> None:
        """Begins to end its engines. Call `wait` afterwards."""
        self._closing.set()

    def wait(self, seconds: float) -> None:
        if self.alive:
            self._thread.join(max(seconds, 0.0))

    @abstractmethod
    def _work(self) -> None:
        """Runs until no engine can come or `_closing` is set, and cleans up after itself."""

    def _tell(self, text: str) -> None:
        self._news.put(News("remark", self._name, text))

    def _report(self, text: str, name: str | None = None) -> None:
        kind: Literal["stopped", "trouble"] = "stopped" if text.endswith(STOPPED) else "trouble"
        self._news.put(News(kind, name or self._name, text))

    def _works(self) -> None:
        """Reports success, so that the notes no longer say that the launcher fails."""
        self._news.put(News("works", self._name))

    def _work_and_report(self) -> None:
        try:
            self._work()
        except Exception as error:  # Dask may raise any type; the run goes on without this launcher
            self._report(str(error) or repr(error))


def environment_without_token() -> dict[str, str]:
    """Slurm stores a job's environment, and ssh may be set to send it along."""
    return {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}


def run_quietly(
    command: list[str], environment: dict[str, str], seconds: float
) -> "subprocess.CompletedProcess[str] | None":
    """Runs a command and captures its output. None if it cannot start, or takes over `seconds`."""
    try:
        return run_detached(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=seconds,
        )
    except (subprocess.TimeoutExpired, OSError):
        return None


def read_tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return file.read().decode(errors="replace")


def explain_exit(code: int, printed: str, program: str) -> str:
    """Why the remote command ended, from its exit code and the last that it printed."""
    lines = [line.strip() for line in printed.splitlines() if line.strip()]
    ours = [line.removeprefix("Error: ") for line in lines if line.startswith("Error: ")]
    if code in (_CANNOT_EXECUTE, _NOT_FOUND):
        detail = f" ({lines[-1]})" if lines else ""
        return (
            f"{program} cannot be run there{detail}. Install mrip on that host, or say where it "
            "is, as in --remote-command /path/to/venv/bin/mrip."
        )
    if ours:
        return ours[-1]
    said = " ".join(lines[-_CAUSE_LINES:]) if code > 0 else ""
    return f"{program} {describe_exit(code)}" + (f": {said}" if said else ".")
