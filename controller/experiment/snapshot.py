"""What an experiment saves in order to be resumed. It is immutable, so any thread may write it."""

from dataclasses import dataclass, field
from typing import Literal

from mrip.common.health import HealthWarning
from mrip.common.immutable import immutable
from mrip.common.protocol.messages import Batch, Checkpoint
from mrip.common.settings.specs import Goal
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.outputs import Outputs
from mrip.common.summaries.rows import ReplicationRows
from mrip.common.wire import stored_as
from mrip.controller.experiment.assessment.assessor import Memory
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.engines.host_book import Host
from mrip.controller.experiment.replications.draws import SavedDraws
from mrip.controller.experiment.replications.running_totals import RunningTotals
from mrip.controller.results.run import EngineState, Result
from mrip.controller.stats.curve_sums import CurveSums
from mrip.engine.estimators.measure import SavedTracker

Origin = Literal["returned", "observed", "level"]  # how the values of a measure come


@immutable
class SavedEngine:
    id: str
    host: str
    stream: int
    state: EngineState
    observations: int
    left_early: bool = False
    exit_code: int | None = None


@immutable
class SavedJob:
    engine: str
    batches: tuple[Batch, ...]


@immutable
class LevelStarts:
    """The times at which one level got its first value, over the replications."""

    earliest: float
    latest: float
    count: int = 0
    sum: float = 0.0
    time: float = 0.0  # the total time over which the level was averaged


@dataclass(frozen=True)
class SavedState:
    """The summaries of one design."""

    memory: Memory = field(default_factory=Memory)
    checkpoints: tuple[Checkpoint, ...] = ()  # each engine's newest, of a steady-state model
    # The remaining fields are for a terminating model.
    counted: int = 0  # replications, from index 0 on
    next_look: int = 0
    trackers: tuple[SavedTracker, ...] = ()
    summaries: tuple[MeasureSummary, ...] = ()  # of earlier starts, whose trackers were not saved
    other_trackers: tuple[SavedTracker, ...] = ()  # in the reading that --per did not ask for
    other_summaries: tuple[MeasureSummary, ...] = ()
    uncounted: tuple[Outputs, ...] = ()
    origins: dict[str, Origin] = field(default_factory=dict)
    levels: dict[str, LevelStarts] = field(default_factory=dict)
    counters: dict[str, int] = field(default_factory=dict)  # see `Counters.matches`
    silent: int = 0  # counted replications in which a program gave no output
    rows: ReplicationRows | None = None
    curves: tuple[CurveSums, ...] = ()
    draws: SavedDraws | None = None
    totals: dict[str, RunningTotals] = field(default_factory=dict)  # by measure
    aligned: tuple[SavedTracker, ...] = ()  # of the measures of each formula in turn


@immutable
class SavedDesign:
    """The evidence of a design that is kept as summaries."""

    run: str
    goal: Goal
    seconds: float
    count: int
    engines: tuple[SavedEngine, ...]  # with what each has given to this design
    state: SavedState = field(metadata=stored_as("evidence"))
    warnings: tuple[HealthWarning, ...] = ()
    result: Result | None = None  # set if the design needs nothing more for `goal`
    notes: tuple[str, ...] = ()
    least: int = 0  # see `Request`


@immutable
class LogEntry:
    """What is new since the previous entry, for designs that keep every replication."""

    designs: tuple[Design, ...] = ()  # that the study has added
    outputs: tuple[Outputs, ...] = ()


@immutable
class Snapshot:
    """The saved state that belongs to no single design."""

    run: str
    seconds: float = 0.0
    observations: int = 0
    engines: tuple[SavedEngine, ...] = ()  # those of a terminating model, which change designs
    jobs: tuple[SavedJob, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[HealthWarning, ...] = ()
    hosts: tuple[Host, ...] = ()
    wedged_rounds: int = 0
    endings: dict[str, tuple[int, ...]] = field(default_factory=dict)  # designs, by how they ended
    summed: tuple[int, ...] = ()  # the designs that have a SavedDesign
    study: bytes = b""  # the msgpack of what `Study.save` gave
    log_bytes: int = 0  # the valid length of the log; a crash may leave more bytes after it


@immutable
class Saved:
    """A whole experiment, or what has changed in it."""

    snapshot: Snapshot
    designs: dict[int, SavedDesign] = field(default_factory=dict)
    log: tuple[LogEntry, ...] = ()

    def then(self, later: "Saved") -> "Saved":
        return Saved(later.snapshot, self.designs | later.designs, self.log + later.log)
