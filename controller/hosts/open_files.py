"""The limit on open files, of which each attached engine takes one."""

import errno
import os
import resource

_CROWDED = 0.9  # a share of the limit on open files
_MACOS_OPEN_MAX = 10_240


def allow_many_connections() -> None:
    """Raises the limit on open files. At that limit, ZeroMQ silently ignores new peers."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    while 0 <= soft < wanted:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return
        except (ValueError, OSError):  # macOS has a lower limit than the one that it states
            wanted = _MACOS_OPEN_MAX if wanted // 2 < _MACOS_OPEN_MAX < wanted else wanted // 2


def open_files_warning() -> str | None:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        crowded = 0 <= _CROWDED * limit <= len(os.listdir("/dev/fd"))  # noqa: PTH208
    except OSError as error:
        crowded = error.errno == errno.EMFILE
    if not crowded:
        return None
    return (
        f"The controller is near its limit of {limit:,} open files, past which engines cannot "
        "attach and the run cannot be saved. Raise it with `ulimit -n`, and resume."
    )
