"""Whether a controller is at work in a run folder, on this host or on one that shares it.

The lock alone cannot tell, because on NFS and Lustre it may hold on one node only. So if the folder
says that the run goes on, the recorded address is asked. That address may be out of reach, as a
loopback address is. Then the lock file's time decides, which a live controller keeps renewing.
"""

import secrets
import socket
import time
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.addresses import probe
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Command, VersionMismatch
from mrip.controller.store.reader import RunFolder, is_run_folder
from mrip.controller.store.record import LOCK, RESULT, TOUCH_SECONDS

_ASK_SECONDS = 3.0
_WATCH_SECONDS = 4 * TOUCH_SECONDS
_STALE_SECONDS = 3600.0  # far more than the clocks of two hosts differ by


def recorded_address(folder: RunFolder) -> str:
    start = folder.record.starts[-1]
    return start.local_address if start.host == socket.gethostname() else start.address


def is_live(folder: RunFolder) -> bool:
    return bool(folder.is_live()) or _shows_life(folder)


def was_touched_lately(path: Path) -> bool:
    return abs(time.time() - _last_touch(path)) < _WATCH_SECONDS


def refuse_second_controller(path: Path) -> None:
    """Raises UsageError if a controller is at work there. The caller may hold the lock."""
    if is_run_folder(path) and _shows_life(folder := RunFolder(path)):
        host = folder.record.starts[-1].host
        raise UsageError(f"Another controller is running in {path}, on {host}.")


def _shows_life(folder: RunFolder) -> bool:
    if folder.result().status != "running":
        return False
    elsewhere = folder.record.starts[-1].host != socket.gethostname()
    return _answers(folder) or (elsewhere and _is_touched(folder.path))


def _answers(folder: RunFolder) -> bool:
    address = recorded_address(folder)
    if (listener := probe(address, _ASK_SECONDS)) != "speaks":
        return listener == "silent"  # a suspended controller is silent
    try:
        with Link(address, folder.token()) as link:
            link.send(Command(secrets.token_hex(6), "ping", run=folder.record.run))
            link.receive(_ASK_SECONDS)  # a controller that accepts the token but is silent is busy
    except MripError as error:  # the port has gone to another run, or another program
        return isinstance(error, VersionMismatch)
    return True


def _is_touched(path: Path) -> bool:
    first, deadline = _last_touch(path), time.monotonic() + _WATCH_SECONDS
    while time.time() - first < _STALE_SECONDS and time.monotonic() < deadline:
        time.sleep(0.1)
        if _last_touch(path) != first:
            return True
    return False


def _last_touch(path: Path) -> float:
    times = [0.0]
    for name in LOCK, RESULT:
        try:
            with (path / name).open("rb"):  # opening makes NFS ask its server
                times.append((path / name).stat().st_mtime)
        except OSError:
            continue
    return max(times)
