"""Finds child processes that stay stopped, as after a SIGSTOP with no SIGCONT."""

import contextlib
import os
import time
from collections.abc import Iterable

FROZEN_SECONDS = 30.0
CHECK_SECONDS = 1.0


class FrozenWatch:
    """Counts checks, not seconds, so a pause of the whole job or machine marks no child frozen."""

    def __init__(self) -> None:
        self._checks: dict[int, int] = {}
        self._next_check = 0.0

    def check(self, children: Iterable[int]) -> list[int]:
        if time.monotonic() < self._next_check:
            return []
        self._next_check = time.monotonic() + CHECK_SECONDS
        self._checks = {one: self._checks.get(one, 0) + 1 for one in children if _is_stopped(one)}
        return [one for one, n in self._checks.items() if n * CHECK_SECONDS > FROZEN_SECONDS]


def _is_stopped(child: int) -> bool:
    """A stop by a debugger does not count: the system reports it only to the debugger."""
    with contextlib.suppress(ChildProcessError, AttributeError):  # macOS has waitid from 3.13 on
        return os.waitid(os.P_PID, child, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
    return False
