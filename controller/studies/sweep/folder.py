"""A sweep's folder: a run folder, with the design, the sweep's result and a file for each point."""

import contextlib
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Protocol, runtime_checkable

from mrip.common.errors import MripError, ProtocolError, UsageError
from mrip.common.rows import ReplicationRows
from mrip.controller.results.run import RunStatus
from mrip.controller.results.sweep import SweepResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.runtime.saving import FolderWriter
from mrip.controller.store.locked_folder import LockedFolder
from mrip.controller.store.reader import RunFolder
from mrip.controller.store.record import DESIGN, SWEEP_RESULT, RunRecord
from mrip.controller.studies.sweep.design import Design
from mrip.controller.studies.sweep.point import SavedPoint
from mrip.controller.studies.sweep.router import Router

POINTS = "sweep-points"
_POINTS_A_SECOND = 200  # whose results are written while a study runs, on average


def point_file(index: int) -> str:
    return f"{POINTS}/{index}.msgpack"


def is_sweep_folder(path: Path) -> bool:
    return (path / DESIGN).exists()


class SweepFolder(RunFolder):
    def design(self) -> Design:
        return self._read(DESIGN, Design)

    def outcome(self) -> SweepResult:
        outcome = self._read(SWEEP_RESULT, SweepResult)
        places = range(len(outcome.points))
        if not places or any(
            one.point not in places or one.baseline not in places for one in outcome.differences
        ):
            raise UsageError(f"{self.path / SWEEP_RESULT} is damaged: a point is missing.")
        return outcome

    def point(self, index: int, run: str) -> SavedPoint | None:
        """None if it was never saved. A sweep that got nowhere may have left a file of its own."""
        if not (self.path / point_file(index)).exists():
            return None
        saved = self._read(point_file(index), SavedPoint)
        return saved if saved.snapshot.run == run else None

    def rows(self, outcome: SweepResult) -> list[ReplicationRows | None]:
        """Of each point."""
        saved = (self.point(i, f"{self.record.run}.{i}") for i in range(len(outcome.points)))
        return [one.snapshot.state.rows if one else None for one in saved]


@runtime_checkable
class Study(Protocol):
    """A sweep's router, or a selection's."""

    status: RunStatus

    @property
    def design(self) -> Design: ...

    def outcome(self, now: float) -> SweepResult: ...


class DesignWriter(FolderWriter, ABC):
    """Beside a run's files it writes the design, the outcome, and the study's own parts."""

    def __init__(self, study: Study, locked: LockedFolder, record: RunRecord) -> None:
        self._study = study
        self._next_outcome = 0.0
        try:
            locked.write(SWEEP_RESULT, study.outcome(time.monotonic()))
            if len(record.starts) == 1:
                locked.write(DESIGN, study.design)
        except OSError as error:
            raise MripError(f"Cannot write the folder {locked.shown}: {error.strerror}.") from None
        super().__init__(locked, record)

    @abstractmethod
    def _parts(self) -> dict[str, object]:
        """The files that the study needs to go on, if they have changed."""

    def _unsaved(self, now: float) -> dict[str, object]:
        files = self._parts() | super()._unsaved(now)
        if files and (now >= self._next_outcome or self._study.status != "running"):
            self._next_outcome = now + len(self._study.design.variants) / _POINTS_A_SECOND
            hosts = self._result.hosts if self._result else []
            files[SWEEP_RESULT] = replace(self._study.outcome(now), hosts=hosts)
        return files


class SweepWriter(DesignWriter):
    """Writes only the points that have changed."""

    def __init__(self, router: Router, locked: LockedFolder, record: RunRecord) -> None:
        self._router = router
        self._saved_points: dict[int, SavedPoint] = {}
        super().__init__(router, locked, record)

    def _parts(self) -> dict[str, object]:
        if self._saved_news < 0:  # the first save, or the one after a failure
            self._saved_points = {}
            with contextlib.suppress(OSError):  # the save will meet it too, and say so
                (self._locked.path / POINTS).mkdir(exist_ok=True)
        points = enumerate(self._router.points)
        before = self._saved_points
        self._saved_points = {i: one.saved() for i, one in points if len(one.analyser.roster)}
        changed = (
            pair for pair in self._saved_points.items() if pair[1] is not before.get(pair[0])
        )
        return {point_file(index): saved for index, saved in changed}


def restore_router(plan: Plan, folder: SweepFolder) -> Router:
    record, now = folder.record, time.monotonic()
    router = Router(record.run, plan.settings, plan.model, now, folder.design(), plan.engines)
    restore_points(router, folder, now)
    return router


def restore_points(router: Router, folder: SweepFolder, now: float) -> None:
    starts = len(folder.record.starts)
    found = (folder.point(index, one.analyser.run) for index, one in enumerate(router.points))
    try:
        router.restore(folder.snapshot(), starts, now)
        router.restore_points({i: one for i, one in enumerate(found) if one}, starts)
    except ProtocolError as error:
        raise UsageError(f"A file in {folder.path / POINTS} is damaged: {error}.") from None
