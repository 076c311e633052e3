"""Starts the processes of engines, if possible before the controller has loaded.

An engine loads its libraries and then waits for its orders, so it can be started before anything is
known of the run. One that gets no orders just exits. This module must stay quick to import.
"""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mrip.common.errors import MripError
from mrip.common.processes.forks import Adopted, Forks
from mrip.common.protocol import TOKEN_VARIABLE
from mrip.controller.hosts.cores import usable_cores

# -P keeps a user's numpy.py or random.py in the current folder out of our imports.
_ENGINE = "-P", "-m", "mrip.engine"
_MAX_SPARES = 32  # unless there are more cores; each takes two open files
_NO_HEAD_START = re.compile(r"-h$|--help|--ssh|--slurm|--dask")

Process = subprocess.Popen[bytes] | Adopted

# Engines are the parallelism: libraries that start threads of their own would only compete.
ONE_THREAD = dict.fromkeys(
    (
        *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
        *("VECLIB_MAXIMUM_THREADS", "RAYON_NUM_THREADS", "POLARS_MAX_THREADS"),
    ),
    "1",
)
# Without a fixed hash seed, each process orders a set of strings differently, which changes the
# draws of a loop over that set.
ENGINE_DEFAULTS = ONE_THREAD | {"PYTHONHASHSEED": "0"}


def engine_environment() -> dict[str, str]:
    """For a process that runs the user's code. It keeps the user's variables, except the token."""
    environment = ENGINE_DEFAULTS | dict(os.environ)
    environment.pop(TOKEN_VARIABLE, None)
    if environment["PYTHONHASHSEED"] == "6640":  # Dask's choice in any process that makes a cluster
        environment["PYTHONHASHSEED"] = ENGINE_DEFAULTS["PYTHONHASHSEED"]
    return environment


class Spawner:
    """Starts processes in sessions of their own, which all print into one pipe."""

    def __init__(self, folder: Path | None = None) -> None:
        self.output_file, self._output_end = os.pipe()
        os.set_blocking(self.output_file, False)
        self._folder = folder
        self.spares: list[Process] = []  # engines that wait for their orders
        self._forks: Forks | None = None  # further spares, which the first is still to make

    def start_spares(self, count: int, cores: int) -> None:
        """If it can, the first loads for all and forks the others, which saves time and memory."""
        if count > 1 and (forks := Forks.prepare(count - 1)):
            self._forks = forks
            with forks.passed_on() as files:
                self.spares.append(self.python([*_ENGINE, *map(str, files)], files))
        else:
            self.spares += (self.python(_ENGINE) for _ in range(min(count, cores)))

    def engine(self) -> Process:
        self._adopt_forks()
        return self.spares.pop() if self.spares else self.python(_ENGINE)

    def python(self, arguments: Sequence[str], files: Sequence[int] = ()) -> Process:
        try:
            return subprocess.Popen(
                [sys.executable, *arguments],
                stdin=subprocess.PIPE,
                stdout=self._output_end,
                stderr=self._output_end,
                env=engine_environment(),
                cwd=self._folder,
                bufsize=0,
                pass_fds=files,
                start_new_session=True,
            )
        except OSError as error:
            raise MripError(f"Cannot start an engine: {error.strerror}.") from None

    def end_spares(self) -> None:
        if self._forks is not None and self.spares:
            self.spares[0].kill()  # or it would have to load first
        self._adopt_forks()
        while self.spares:
            (spare := self.spares.pop()).kill()
            spare.wait()
            hang_up(spare)

    def close(self) -> None:
        self.end_spares()
        os.close(self.output_file)
        os.close(self._output_end)

    def _adopt_forks(self) -> None:
        forks, self._forks = self._forks, None
        self.spares += forks.adopt() if forks else ()


def hang_up(process: Process) -> None:
    assert process.stdin is not None
    process.stdin.close()


_ahead: list[Spawner] = []


def start_ahead(arguments: Sequence[str]) -> None:
    """Starts the engines that a command with these arguments will probably want."""
    own = list(arguments[: [*arguments, "--"].index("--")])
    in_lab = "--local" not in own and any(map(os.environ.get, ("MRIP_SSH", "MRIP_DASK")))
    if not arguments or in_lab or any(map(_NO_HEAD_START.match, own)):
        return
    asked = re.search(r"(?:^| )(?:-n|--engines)[ =]?(\d{1,4})(?: |$)", " ".join(own))
    _ahead.append(spawner := Spawner())
    cores = usable_cores()
    spawner.start_spares(min(int(asked[1]), max(cores, _MAX_SPARES)) if asked else cores, cores)


def spawner_in(folder: Path | None) -> Spawner:
    """For engines that work in this folder; None is the current one."""
    return _ahead.pop() if _ahead and folder is None else Spawner(folder)


def end_unused() -> None:
    while _ahead:
        _ahead.pop().close()
