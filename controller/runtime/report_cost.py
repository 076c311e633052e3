"""What a report costs the controller, which decides how often many engines may report."""

import math
import time

_SHARE = 0.4  # the share of the controller's time for reports and the looks that they lead to
_MEMORY_SECONDS = 30.0  # longer than the time between two looks, even with many engines
# Waiting for a core counts as a cost, but a suspension must not. So the time that counts is at most
# this multiple of the CPU time.
_MAX_WAITING = 4


class ReportCost:
    def __init__(self) -> None:
        self._seconds = self._reports = 0.0
        self._updated = time.monotonic()
        self._began, self._used = time.monotonic(), time.thread_time()

    @property
    def spacing(self) -> float:
        """The seconds between two reports, of any engines, at which the controller keeps up."""
        return self._seconds / max(self._reports, 1.0) / _SHARE

    def lap(self, was_report: bool) -> None:
        """Call it between messages, and say whether the time since the last went to a report."""
        now, used = time.monotonic(), time.thread_time()
        if was_report:
            seconds = min(now - self._began, _MAX_WAITING * (used - self._used))
            kept = math.exp((self._updated - now) / _MEMORY_SECONDS)
            self._seconds = kept * self._seconds + seconds
            self._reports = kept * self._reports + 1
            self._updated = now
        self._began, self._used = now, used
