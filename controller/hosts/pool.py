"""The engine processes on this host: starting them, and making sure that they end."""

import codecs
import contextlib
import json
import os
import secrets
import shutil
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.common.processes.exits import (
    FAULT_EXIT_CODE,
    FROZEN_EXIT_CODE,
    FROZEN_FORK_EXIT_CODE,
    GIVEN_BACK_EXIT_CODE,
    RELAY_EXIT_CODE,
    WEDGED_EXIT_CODE,
    ModelMark,
)
from mrip.common.processes.frozen import FrozenWatch
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST, SCRATCH_PREFIX
from mrip.controller.hosts import reaper
from mrip.controller.hosts.cores import usable_cores
from mrip.controller.hosts.spawning import Process, hang_up, spawner_in

# A crashed engine is replaced, up to MAX_REPLACEMENTS times in a row. One that had worked for
# PROVEN_SECONDS resets that count. So a model that always crashes fails soon, and a long run does
# not.
MAX_REPLACEMENTS, PROVEN_SECONDS = 3, 3600.0
ASK_SECONDS, TERMINATE_SECONDS = 0.5, 1.0


def engine_count(given: object, least: int = 1) -> int:
    """The number of engines for this host: one for each core unless given."""
    if given is None:
        return usable_cores()
    if not str(given).isdecimal() or not least <= int(str(given)) <= MAX_ENGINES_ON_A_HOST:
        raise UsageError(
            f"The number of engines must be a whole number from {least} to "
            f"{MAX_ENGINES_ON_A_HOST:,} on one host, not {given!r}."
        )
    return int(str(given))


class EnginePool:
    """Each engine leads a process group, so that its children end with it."""

    def __init__(
        self,
        address: str,
        token: str,
        local: bool,
        model_copy: Path | None = None,
        folder: Path | None = None,
        supervisor: str = "",
    ) -> None:
        """The engines start in `folder`, or else in the current one.

        Their ids begin with the id of their `supervisor`, unless that is the controller.
        """
        self._prefix = supervisor and f"{supervisor}-"
        self._frozen = FrozenWatch()
        self._killed: dict[str, tuple[str, int]] = {}  # the id and exit code to report for each
        self.paused = False
        self._replacing = True
        self.shortfall = 0  # engines that have ended with no successor
        self._lives: dict[str, tuple[float, int]] = {}  # by engine: start time, earlier crashes
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
        except OSError as error:
            raise MripError(
                f"Cannot make a temporary folder: {error.strerror}. TMPDIR names another place."
            ) from None
        self._launch = {
            "address": address,
            "token": token,
            "supervisor": os.getpid(),
            "scratch": str(self.scratch),
            "local": local,
            "model_copy": model_copy and str(model_copy.absolute()),
        }
        self._processes: dict[str, Process] = {}
        self._spawner = spawner_in(folder)
        self.output_file = self._spawner.output_file
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._reaper = self._spawner.python(["-I", "-S", reaper.__file__, str(self.scratch)])

    def __len__(self) -> int:
        return len(self._processes)

    def start(self, count: int, crashes: int = 0) -> None:
        for _ in range(count):
            engine = self._prefix + secrets.token_hex(6)
            process = self._processes[engine] = self._spawner.engine()
            self._lives[engine] = time.monotonic(), crashes
            _tell(self._reaper, f"+{process.pid}")  # first: an engine with no input just exits
            _tell(process, json.dumps(self._launch | {"engine": engine}))
            hang_up(process)
        self._spawner.end_spares()

    def read_output(self) -> str:
        """What the models have printed since the last call."""
        try:
            return self._decoder.decode(os.read(self.output_file, 2**16))
        except BlockingIOError:
            return ""

    def collect_exits(self) -> list[tuple[str, int]]:
        """The id and exit code of each engine that has ended since the last call.

        Engines that crashed, or asked for a successor, are replaced.
        """
        running = {} if self.paused else {p.pid: name for name, p in self._processes.items()}
        for process in self._frozen.check(running):
            self._kill(running[process], FROZEN_EXIT_CODE)
        ended = [
            engine for engine, process in self._processes.items() if process.poll() is not None
        ]
        exits = []
        for engine in ended:
            name, code = self._killed.pop(engine, (engine, None))
            mark = ModelMark(self.scratch, engine)
            own = mark.meaning_of(self._reap(engine))
            mark.clear()
            if own == FROZEN_FORK_EXIT_CODE:
                own = FROZEN_EXIT_CODE
            self.shortfall += not self._replace(engine, code or own)
            exits.append((name, code or (0 if own == RELAY_EXIT_CODE else own)))
        return exits

    def replace_wedged(self, engine: str) -> None:
        self._kill(engine, WEDGED_EXIT_CODE)

    def pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            for process in self._processes.values():
                reaper.signal_group(process.pid, signal.SIGSTOP if paused else signal.SIGCONT)

    def wind_down(self, attend: Callable[[float], None]) -> None:
        """The engines were asked to stop. Give them time, then terminate; `close` kills.

        `attend(seconds)` serves the engines meanwhile, and collects their exits.
        """
        self._replacing = False
        self.pause(False)
        for seconds in ASK_SECONDS, TERMINATE_SECONDS:
            deadline = time.monotonic() + seconds
            while self._processes and time.monotonic() < deadline:
                attend(0.005)
            for process in self._processes.values():
                reaper.signal_group(process.pid, signal.SIGTERM)

    def give_back(self, attend: Callable[[float], None]) -> None:
        """Ends the engines while the run goes on. Each may report first, and none is replaced."""
        self.pause(False)
        leaving = set(self._processes)
        for number in signal.SIGTERM, signal.SIGKILL:
            for engine in leaving:
                self._kill(engine, GIVEN_BACK_EXIT_CODE, number)
            deadline = time.monotonic() + TERMINATE_SECONDS
            while leaving & self._processes.keys() and time.monotonic() < deadline:
                attend(0.005)

    def close(self) -> None:
        for engine in list(self._processes):
            self._reap(engine)
        hang_up(self._reaper)
        self._reaper.wait()
        self._spawner.close()

    def _kill(self, engine: str, code: int, number: int = signal.SIGKILL) -> None:
        started = engine.partition(".")[0]  # an engine that was forked has a number after a dot
        if started in self._processes:
            self._killed[started] = engine, code
            reaper.signal_group(self._processes[started].pid, number)

    def _replace(self, engine: str, code: int) -> bool:
        """Whether the engine got a successor."""
        began, crashes = self._lives.pop(engine)
        if code == RELAY_EXIT_CODE:
            crashes = 0
        elif code not in (FROZEN_EXIT_CODE, WEDGED_EXIT_CODE):  # too slow to be a crash loop
            crashes = 1 if time.monotonic() - began >= PROVEN_SECONDS else crashes + 1
        for_good = code in (0, FAULT_EXIT_CODE, GIVEN_BACK_EXIT_CODE)
        if not self._replacing or for_good or crashes > MAX_REPLACEMENTS:
            return False
        try:
            self.start(1, crashes)
        except MripError:  # the host may be out of memory; the other engines go on
            return False
        return True

    def _reap(self, engine: str) -> int:
        process = self._processes.pop(engine)
        reaper.signal_group(process.pid, signal.SIGKILL)
        _tell(self._reaper, f"-{process.pid}")
        shutil.rmtree(self.scratch / engine, ignore_errors=True)
        return process.wait()


def _tell(process: Process, line: str) -> None:
    assert process.stdin is not None
    with contextlib.suppress(BrokenPipeError):  # its exit is noticed elsewhere
        process.stdin.write(f"{line}\n".encode())
