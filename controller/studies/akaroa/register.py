"""The live runs of this user's `akrun` on this host, where `akadd` and `akstat` find them.

A run's id is its process's. It has a folder with its address and token, and holds a lock in it.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from mrip.common.errors import MripError
from mrip.common.protocol.keys import write_token
from mrip.controller.hosts.file_lock import FileLock, is_locked
from mrip.controller.hosts.ownership import is_own, is_private
from mrip.controller.runtime.client import RunLocation
from mrip.controller.runtime.observer import Observer

_LOCK, _TOKEN, _ENTRY = "lock", "token", "entry"


class Simulation(NamedTuple):
    id: int
    command: str
    location: RunLocation


class Registration(Observer):
    def __init__(self, command: str, announce: Callable[[str], None]) -> None:
        self._command = command
        self._announce = announce
        self._stack = contextlib.ExitStack()

    def listening(self, address: str, token: str) -> None:
        try:
            list(simulations())  # clears away what killed runs have left
            folder = Path(tempfile.mkdtemp(prefix=f"mrip-akrun-{os.getpid()}-"))
            self._stack.callback(shutil.rmtree, folder, ignore_errors=True)
            self._stack.callback(FileLock(folder / _LOCK).release)
            write_token(folder / _TOKEN, token)
            (folder / "draft").write_bytes(os.fsencode(f"{address} {self._command}"))
            (folder / "draft").rename(folder / _ENTRY)
        except (OSError, MripError) as error:
            self._announce(f"akrun: akadd and akstat will not find this run: {error}")
        else:
            self._announce(f"Simulation ID = {os.getpid()}")

    def close(self) -> None:
        self._stack.close()


def simulations() -> Iterator[Simulation]:
    for folder in sorted(Path(tempfile.gettempdir()).glob("mrip-akrun-*-*")):
        with contextlib.suppress(OSError, ValueError):  # it is just beginning, or ending
            if not (is_own(folder) and is_private(folder)):
                continue
            address, _, command = os.fsdecode((folder / _ENTRY).read_bytes()).partition(" ")
            if is_locked(folder / _LOCK) is False:
                shutil.rmtree(folder)
            else:
                location = RunLocation(address, None, folder / _TOKEN)
                yield Simulation(int(folder.name.split("-")[2]), command, location)


def simulation(wanted: int | None) -> Simulation:
    """With None, the only one."""
    live = list(simulations())
    if len(found := [one for one in live if wanted in (None, one.id)]) == 1:
        return found[0]
    if not live:
        raise MripError("No akrun of yours is running on this host.")
    which = "Name a simulation with -s." if wanted is None else f"There is no simulation {wanted}."
    raise MripError(f"{which} These are running: {', '.join(str(one.id) for one in live)}.")
