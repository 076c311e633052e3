"""How many cores this process may use, which in a container or a batch job is not all of them."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The files with a group's CPU time and the period that it is for, by the type of file system.
_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, quota_in_cores() or cores or 1)


def quota_in_cores(process: Path = Path("/proc/self")) -> int | None:
    """The least CPU quota of the process's cgroup and its parents, rounded up; None if unset."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):  # there are no cgroups
        for folder, names in _groups(process):
            with contextlib.suppress(OSError, ValueError):  # as for "max", which is no quota
                words = " ".join((folder / name).read_text() for name in names).split()
                time, period = map(int, words)
                if time > 0:
                    quotas.append(math.ceil(time / period))
    return min(quotas, default=None)


def _groups(process: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """See cgroups(7) and proc_pid_mountinfo(5) for the two files that are read here."""
    own = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, source = line.partition(" - ")
        if (kind := source.partition(" ")[0]) in own:
            root, place = mount.split()[3:5]  # a container sees only the part below `root`
            path = own[kind]
            inside = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
            yield from ((Path(place, one), _QUOTA_FILES[kind]) for one in (inside, *inside.parents))
