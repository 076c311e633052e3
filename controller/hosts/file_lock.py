"""The lock that keeps two controllers out of one folder."""

import fcntl
import time
from pathlib import Path

from mrip.common.errors import UsageError

_LOCK_SECONDS = 0.5  # a reader that asks whether the run is live holds the lock for a moment


class FileLock:
    """A controller's lock on a folder. The kernel releases it however the process ends."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab")
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except BlockingIOError:
                if time.monotonic() > deadline:
                    self.release()
                    raise UsageError(f"Another controller is running in {path.parent}.") from None
                time.sleep(0.02)
            except OSError:  # some cluster file systems have no locks
                return

    def release(self) -> None:
        self._file.close()


def is_locked(path: Path) -> bool | None:
    """None if the file system cannot tell."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        return False
    except OSError:
        return None
    return False
