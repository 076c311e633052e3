"""--slurm: engines in the jobs of a Slurm job array."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.common.text import some_of
from mrip.controller.hosts.detached import run_detached, start_detached
from mrip.controller.hosts.ownership import is_private
from mrip.controller.launchers import slurm_guard
from mrip.controller.launchers.launch_spec import SUBCOMMAND, LaunchSpec
from mrip.controller.launchers.launcher import (
    STOPPED,
    Contact,
    Launcher,
    environment_without_token,
    explain_exit,
    read_tail,
    run_quietly,
)
from mrip.controller.launchers.site import Site, words_of

MAX_JOBS = 100_000
_OUR_OPTIONS = re.compile(r"(-a|-W|--(?:array|wrap|wait|test-only|quiet)(?==|$)|-Q)")
_CPUS_PER_TASK = re.compile(r" (?:-c ?|--cpus-per-task[ =])(\d{1,9})(?= )")
_FIRST_PAUSE, _MAX_PAUSE = 0.5, 30.0  # between two calls of squeue
_COMMAND_SECONDS = 120.0
_CANCEL_SECONDS = 8.0  # to wait for slurm_guard, which then goes on cancelling by itself
_TOO_MANY = (
    ". If that is more than the site's MaxArraySize, give each job several engines with "
    "--slurm-option=--cpus-per-task=K."
)
_ORDINARY_WAITS = ("None", "Priority", "Resources", "JobArrayTaskLimit", "BeginTime")
_ENDINGS = {
    "BOOT_FAIL": "the node did not boot.",
    "CANCELLED": "cancelled.",
    "COMPLETED": STOPPED,
    "DEADLINE": "the deadline has passed.",
    "FAILED": "",  # the job's log gives the cause
    "NODE_FAIL": "the node failed.",
    "OUT_OF_MEMORY": "out of memory; ask for more with --slurm-option=--mem=SIZE.",
    "PREEMPTED": "pre-empted.",
    "TIMEOUT": "the time limit was reached; ask for more with --slurm-option=--time=TIME.",
}


@dataclass(frozen=True)
class SlurmSite(Site):
    jobs: int
    options: tuple[str, ...]  # for sbatch

    flag, keyword, programs = "--slurm", "slurm", ("sbatch", "squeue", "scancel")

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self:
        given = options.pop("slurm", None)
        jobs = int(str(given)) if re.fullmatch(r"[0-9]{1,9}", str(given)) else 0
        if given is not None and not 1 <= jobs <= MAX_JOBS:
            raise UsageError(
                f"--slurm takes a number of jobs from 1 to {MAX_JOBS:,}, not {given!r}."
            )
        site = cls(jobs, _sbatch_options(options.pop("slurm_options", None)))
        if site.options and not site:
            raise UsageError("--slurm-option has no use without --slurm.")
        if not 1 <= site.engines_in_a_job <= MAX_ENGINES_ON_A_HOST:
            raise UsageError(f"--cpus-per-task must be from 1 to {MAX_ENGINES_ON_A_HOST:,}.")
        return site

    @property
    def engines_in_a_job(self) -> int:
        counts = _CPUS_PER_TASK.findall(f" {' '.join(self.options)} ")
        return int(counts[-1]) if counts else 1

    def __bool__(self) -> bool:
        return self.jobs > 0

    def to_options(self) -> dict[str, object]:
        return {"slurm": self.jobs or None, "slurm_options": shlex.join(self.options)}

    def count_engines(self) -> int:
        return self.jobs * self.engines_in_a_job

    def launchers(self, contact: Contact) -> list[Launcher]:
        return [SlurmLauncher(self, contact)]


def _sbatch_options(given: object) -> tuple[str, ...]:
    words = words_of(given, "--slurm-option")
    for before, word in zip(("", *words), words, strict=False):
        # sbatch would take a word that is neither an option nor its value for the script.
        is_value = re.fullmatch(r"-\w|--[\w-]+", before)
        if word in ("-", "--") or not (word.startswith("-") or is_value):
            raise UsageError(
                f"{word!r} is not an option of sbatch. Write --slurm-option=--partition=short, "
                "and put quotes around a value that has spaces."
            )
        if ours := _OUR_OPTIONS.match(word):
            raise UsageError(
                f"sbatch's {ours[0]} cannot be passed on: mrip submits and follows the jobs itself."
            )
    return words


class _Task(NamedTuple):
    number: str
    state: str
    node: str
    reason: str


class SlurmLauncher(Launcher):
    def __init__(self, site: SlurmSite, contact: Contact) -> None:
        super().__init__("Slurm")
        self._site = site
        address = contact.addresses.open_to_network()
        self._spec = LaunchSpec(contact.token, site.engines_in_a_job, address, tethered=False)
        self._remote = contact.remote_command or (_own_command(),)
        self._job = ""
        self._cluster: list[str] = []
        self._ended: set[str] = set()
        self._waits: set[str] = set()

    def _work(self) -> None:
        folder = _private_folder()
        guard = start_detached(
            [sys.executable, "-I", "-S", slurm_guard.__file__, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=_unfiltered_environment(),
        )
        assert guard.stdin is not None
        try:
            self._submit(folder, guard.stdin.fileno())
            guard.stdin.write(" ".join([self._job, *self._cluster]).encode())
            pause = _FIRST_PAUSE
            while not self._closing.wait(pause) and self._follow(folder):
                pause = min(1.3 * pause, _MAX_PAUSE)
        finally:
            guard.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                guard.wait(_CANCEL_SECONDS)
            if guard.returncode != 0 and self._job:
                self._tell(f"Slurm job {self._job} is still being cancelled; check with squeue.")

    def _submit(self, folder: Path, guard_input: int) -> None:
        spec = folder / slurm_guard.SPEC_FILE
        spec.touch(0o600)
        spec.write_bytes(self._spec.to_line())
        command = [
            "sbatch",
            "--parsable",
            f"--array=0-{self._site.jobs - 1}",  # the indices must stay below MaxArraySize
            "--job-name=mrip",
            "--output=/dev/null",
            *self._site.options,  # last, so that none takes one of our options for its value
        ]
        # Files and not pipes, so that sbatch can finish and name the job even if we are killed.
        with (folder / slurm_guard.JOB_FILE).open("wb") as out, tempfile.TemporaryFile() as errors:
            done = run_detached(
                command,
                input=os.fsencode(self._script(folder)),
                stdout=out,
                stderr=errors,
                env=_unfiltered_environment(),
                pass_fds=[guard_input],
            )
            complaint = read_tail(errors)
        job = slurm_guard.read_job(folder)
        if job is None:
            cause = explain_exit(done.returncode, complaint, "sbatch")
            raise MripError(f"the jobs were not taken; {cause}{_TOO_MANY * ('array' in cause)}")
        self._job, self._cluster = job
        self._works()
        self._tell(
            f"Submitted Slurm job {self._job}, an array of {self._site.jobs:,}; its engines "
            f"attach to {self._spec.address}."
        )

    def _script(self, folder: Path) -> str:
        words = [str(Path.home() / w[2:]) if w.startswith("~/") else w for w in self._remote]
        where = shlex.quote(str(folder))
        return (
            "#!/bin/sh\n"
            "trap : TERM\n"  # wait for mrip to clean up: Slurm kills it once the script has ended
            f'exec 2>{where}/"$SLURM_ARRAY_TASK_ID".log\n'
            f"{shlex.join([*words, SUBCOMMAND])} <{where}/{slurm_guard.SPEC_FILE}\n"
            "code=$?; echo $code >&2; exit $code\n"
        )

    def _follow(self, folder: Path) -> bool:
        """Reports what has changed. Returns whether any job may still be queued or running."""
        tasks = self._ask_queue()
        if tasks is None:
            return True
        self.awaited = any(task.state in ("PENDING", "CONFIGURING") for task in tasks)
        losses: dict[str, list[_Task]] = defaultdict(list)
        for task in tasks:
            if task.state in _ENDINGS and task.number not in self._ended:
                self._ended.add(task.number)
                losses[_ENDINGS[task.state] or self._read_log(folder, task)].append(task)
            elif task.state == "PENDING" and task.reason not in (*_ORDINARY_WAITS, *self._waits):
                self._waits.add(task.reason)
                self._tell(f"Slurm job {self._job} is waiting: {task.reason}.")
        if not self._closing.is_set():
            for cause, lost in losses.items():
                self._report(f"{_which(lost)}: {cause}", f"Slurm job {self._job}")
            if not tasks:
                self._report("it is no longer in the queue.", f"Slurm job {self._job}")
        return any(task.state not in _ENDINGS for task in tasks)

    def _ask_queue(self) -> list[_Task] | None:
        """None when Slurm gives no answer, which says nothing about the jobs."""
        command = ["squeue", "--noheader", "--array", "--states=all", "--format=%K|%T|%N|%r"]
        command += [*self._cluster, f"--jobs={self._job}"]
        if (done := run_quietly(command, _unfiltered_environment(), _COMMAND_SECONDS)) is None:
            return None
        if done.returncode:
            return [] if "Invalid job id" in done.stderr else None
        rows = (line.split("|", 3) for line in done.stdout.splitlines())
        return [_Task(*row) for row in rows if len(row) == len(_Task._fields)]

    def _read_log(self, folder: Path, task: _Task) -> str:
        try:
            with (folder / f"{task.number}.log").open("rb") as log:
                printed, _, code = read_tail(log).rstrip().rpartition("\n")
        except OSError:
            return (
                f"failed ({task.reason}) and left no log. Start the run in a folder that the "
                f"nodes share, if {folder.parent} is not one."
            )
        if not code.isdecimal():
            return f"failed ({task.reason})."
        return explain_exit(int(code), printed, self._remote[0])


def _unfiltered_environment() -> dict[str, str]:
    """A user's SQUEUE_PARTITION and the like would hide our jobs, and SBATCH_WAIT block sbatch."""
    variables, ours = environment_without_token().items(), ("SQUEUE_", "SCANCEL_")
    return {k: v for k, v in variables if not k.startswith(ours) and k != "SBATCH_WAIT"}


def _own_command() -> str:
    """Nodes usually share this installation, whether or not it is on the PATH."""
    beside_python = Path(sys.executable).with_name("mrip")
    return str(beside_python) if beside_python.exists() else "mrip"


def _private_folder() -> Path:
    """Makes it in the working folder, which Slurm itself assumes to be shared with the nodes."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=".mrip-slurm-", dir=Path.cwd()))
    except OSError as error:
        raise MripError(
            f"the jobs need a file in the working folder, where none can be made: {error.strerror}."
        ) from None
    if not is_private(folder):
        folder.rmdir()
        raise MripError(
            f"the jobs read the token from a file, and {folder.parent} cannot keep one from "
            "other users. Start the run in another folder."
        )
    return folder


def _which(tasks: list[_Task]) -> str:
    nodes = list(dict.fromkeys(task.node for task in tasks if task.node))
    which = f"task {tasks[0].number}" if len(tasks) == 1 else f"{len(tasks):,} tasks"
    return which + (f" on {some_of(nodes)}" if nodes else "")
