"""Gets a file onto the disk itself."""

import contextlib
import fcntl
import os


def sync_to_disk(descriptor: int) -> None:
    """On macOS fsync stops at the drive's cache, so F_FULLFSYNC is tried first."""
    if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)
