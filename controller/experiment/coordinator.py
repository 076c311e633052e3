"""What the controller's loop needs from a study: the analyser of one run, or a sweep's router."""

from typing import Protocol

from mrip.common.messages import FromController, ToAnalyser
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.common.specs import Goal
from mrip.controller.experiment.engines.host_book import HostBook
from mrip.controller.experiment.history import History
from mrip.controller.experiment.snapshot import Snapshot
from mrip.controller.results.run import Result, RunStatus

Outgoing = list[tuple[str, FromController]]  # each with the id of the peer that it is for


class Coordinator(Protocol):
    """Messages and the time go in, and messages come out. `Analyser` describes each method."""

    run: str
    settings: Settings
    model: ModelSource
    status: RunStatus
    usage_fault: bool  # the run failed because of how it was asked for
    news: int  # grows whenever there is something new to save
    history: History
    hosts: HostBook

    def receive(self, message: ToAnalyser, now: float) -> Outgoing: ...

    def tick(self, now: float) -> Outgoing: ...

    def space_reports(self, seconds: float) -> None: ...

    def unreachable(self, peer: str) -> None: ...

    def exited(self, engine_id: str, code: int) -> None: ...

    def change_goal(self, goal: Goal, now: float) -> Outgoing: ...

    def name_folder(self, folder: str) -> None: ...

    def note(self, text: str, about: str | None = None) -> None: ...

    def finish(self, status: RunStatus, reason: str | None, now: float) -> Outgoing: ...

    def result(self, now: float) -> Result: ...

    def snapshot(self, now: float) -> Snapshot: ...

    @property
    def vacancies(self) -> int | None: ...

    @property
    def lacks_engines(self) -> bool: ...

    @property
    def deserted(self) -> bool: ...

    @property
    def awaits_final_reports(self) -> bool: ...
