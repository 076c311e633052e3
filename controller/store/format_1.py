"""Reads the evidence of a folder in format 1, and converts it to format 2.

In format 1, a run kept its evidence in its state file, and a sweep had a file for each design. A
selection had such files too, or else one file with all replications.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mrip.common.health import HealthWarning
from mrip.common.immutable import immutable
from mrip.common.protocol.messages import Batch
from mrip.common.settings.specs import Goal
from mrip.common.summaries.outputs import Column, Outputs
from mrip.common.wire import stored_as
from mrip.controller.experiment.assessment.assessor import Memory
from mrip.controller.experiment.assessment.give_up import GiveUpCounters
from mrip.controller.experiment.engines.host_book import Host
from mrip.controller.experiment.replications.running_totals import RunningTotals
from mrip.controller.experiment.snapshot import (
    LogEntry,
    Saved,
    SavedDesign,
    SavedEngine,
    SavedJob,
    SavedState,
    Snapshot,
)
from mrip.controller.results.run import Result
from mrip.controller.store import record as names
from mrip.controller.store.record import RunRecord

_DESIGN_FOLDER, SELECTION = "sweep-points", "selection.msgpack"


@immutable
class _Job:
    engine: str
    start: int
    count: int


@dataclass(frozen=True)
class _Evidence(SavedState):
    jobs: tuple[_Job, ...] = ()


@immutable
class _State:
    run: str
    seconds: float
    engines: tuple[SavedEngine, ...]
    evidence: _Evidence
    notes: tuple[str, ...] = ()
    warnings: tuple[HealthWarning, ...] = ()
    hosts: tuple[Host, ...] = ()
    give_up: GiveUpCounters = field(default_factory=GiveUpCounters)
    converged: tuple[str, ...] = ()
    wedged_rounds: int = 0
    waited: float = 0.0  # the part of `seconds` spent waiting for a first engine

    @property
    def count(self) -> int:
        return self.evidence.counted + sum(one.observations for one in self.evidence.checkpoints)


@immutable
class _DesignFile:
    goal: Goal
    result: Result
    state: _State = field(metadata=stored_as("snapshot"))
    totals: dict[str, RunningTotals] = field(default_factory=dict, metadata=stored_as("tallies"))


@immutable
class _Sample:
    count: int
    columns: tuple[Column, ...]

    def check(self) -> None:
        Outputs(0, self.count, self.columns).check()


@immutable
class _Selection:
    run: str
    samples: tuple[_Sample, ...] = ()  # of a terminating model


def migrate(
    record: RunRecord, study: str, folder: Path, read: Callable[[str, type[Any]], Any]
) -> Saved:
    """`read` returns a file's content as the given type, or None if there is no such file."""
    state: _State = read(names.STATE, _State) or _State(record.run, 0.0, (), _Evidence())
    designs, log, own = {}, [], b""
    if study == names.SINGLE_RUN:
        designs[0] = _design(record.run, record.settings.goal, replace(state, warnings=()))
    for path in (folder / _DESIGN_FOLDER).glob("*.msgpack") if study != names.SINGLE_RUN else ():
        file = read(f"{_DESIGN_FOLDER}/{path.name}", _DesignFile) if path.stem.isdecimal() else None
        # An earlier study in this folder, which got no data, may have left files too.
        if file is not None and file.state.run == f"{record.run}.{path.stem}":
            designs[int(path.stem)] = _from_file(record.run, file)
    selection: _Selection | None = read(SELECTION, _Selection) if study == "select" else None
    if selection is not None and selection.run == record.run:
        samples = enumerate(selection.samples)
        log = [Outputs(0, one.count, one.columns, design=i) for i, one in samples if one.count]
        own = b"" if log else (folder / SELECTION).read_bytes()  # it reads as SavedStandings
    jobs = (SavedJob(j.engine, (Batch(0, "", j.start, j.count),)) for j in state.evidence.jobs)
    snapshot = Snapshot(
        state.run,
        state.seconds,
        sum(one.count for one in designs.values()) + sum(one.count for one in log),
        () if state.evidence.checkpoints else state.engines,
        tuple(jobs),
        state.notes,
        state.warnings,
        state.hosts,
        state.wedged_rounds,
        summed=tuple(sorted(designs)),
        study=own,
    )
    return Saved(
        snapshot, dict(sorted(designs.items())), (LogEntry(outputs=tuple(log)),) * bool(log)
    )


def _design(run: str, goal: Goal, state: _State) -> SavedDesign:
    fields = {name: value for name, value in vars(state.evidence).items() if name != "jobs"}
    evidence = replace(SavedState(**fields), memory=Memory(state.give_up, state.converged))
    seconds = state.seconds - state.waited
    return SavedDesign(run, goal, seconds, state.count, state.engines, evidence, state.warnings)


def _from_file(run: str, file: _DesignFile) -> SavedDesign:
    saved = _design(run, file.goal, file.state)
    result = file.result if file.result.status in ("converged", "unreachable") else None
    state = replace(saved.state, totals=file.totals)
    return replace(saved, notes=file.state.notes, state=state, result=result)
