"""Requests to a live run, from any thread."""

import queue
from collections.abc import Iterator

from mrip.common.immutable import immutable
from mrip.common.settings.specs import Goal


@immutable
class AddEngines:
    count: int  # on the controller's host


@immutable
class ChangeGoal:
    goal: Goal


@immutable
class StopRun:
    by: str  # completes "The run was stopped by ..."


@immutable
class FreeHost:
    name: str
    peer: str  # who is waiting for the answer


Request = AddEngines | ChangeGoal | FreeHost | StopRun


class UserCommands:
    def __init__(self) -> None:
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()

    def submit(self, request: Request) -> None:
        self._requests.put(request)

    def take(self) -> Iterator[Request]:
        while not self._requests.empty():
            yield self._requests.get()
