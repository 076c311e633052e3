"""Writing that holds up against a crash at any instant."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from mrip.controller.hosts.durable import sync_to_disk
from mrip.controller.store.record import LOG, OLDER_LOG

MAX_LOG_BYTES = 2**20  # in each of the two files
_BUFFER_BYTES = 2**22  # large, because after each write this thread waits for the GIL again


def write_atomically(path: Path, pieces: Iterable[bytes]) -> None:
    """Even after a power cut, the file is either wholly the old one or wholly the new one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb", _BUFFER_BYTES) as file:
            file.writelines(pieces)
            file.flush()
            sync_to_disk(file.fileno())
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise


def write_from(path: Path, offset: int, pieces: Iterable[bytes]) -> int:
    """Replaces all that follows the offset. Returns the file's new length."""
    with path.open("ab", _BUFFER_BYTES) as file:
        file.truncate(offset)
        length = offset + sum(map(file.write, pieces))
        file.flush()
        sync_to_disk(file.fileno())
    return length


def sync_folder(folder: Path) -> None:
    """Make the renames in it durable, where the file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_to_disk(descriptor)
        finally:
            os.close(descriptor)


def append_to_log(folder: Path, content: bytes) -> None:
    log = folder / LOG
    content = content[-MAX_LOG_BYTES:]
    if log.exists() and log.stat().st_size + len(content) > MAX_LOG_BYTES:
        log.replace(folder / OLDER_LOG)
    with log.open("ab") as file:
        file.write(content)
