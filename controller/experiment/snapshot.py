"""All that a controller must keep for a run to be resumed."""

from dataclasses import dataclass, field
from typing import Literal

from mrip.common.health import HealthWarning
from mrip.common.messages import Checkpoint, Replications
from mrip.common.rows import ReplicationRows
from mrip.common.summaries import MeasureSummary
from mrip.common.wire import stored_as
from mrip.controller.experiment.assessment.give_up import GiveUpCounters
from mrip.controller.experiment.engines.host_book import Host
from mrip.controller.results.run import EngineState
from mrip.controller.stats.curve_sums import CurveSums

Origin = Literal["returned", "observed", "level"]  # how the values of a measure come


@dataclass(frozen=True)
class SavedEngine:
    id: str
    host: str
    stream: int
    state: EngineState
    observations: int
    left_early: bool = False
    exit_code: int | None = None


@dataclass(frozen=True)
class SavedJob:
    engine: str
    start: int
    count: int


@dataclass(frozen=True)
class LevelStarts:
    """The times at which one level got its first value, over the replications."""

    earliest: float
    latest: float
    count: int = 0
    sum: float = 0.0
    time: float = 0.0  # that it was averaged over, in all


@dataclass(frozen=True)
class SavedState:
    checkpoints: tuple[Checkpoint, ...] = ()  # each engine's newest, in a steady-state run
    # The others are for a terminating run.
    counted: int = 0  # replications, from index 0 on
    summaries: tuple[MeasureSummary, ...] = ()  # of those; a measure has one for each start
    uncounted: tuple[Replications, ...] = ()
    jobs: tuple[SavedJob, ...] = ()
    other_summaries: tuple[MeasureSummary, ...] = ()  # in the reading that --per did not ask for
    origins: dict[str, Origin] = field(default_factory=dict)
    levels: dict[str, LevelStarts] = field(default_factory=dict)
    counters: dict[str, int] = field(default_factory=dict)  # see `Counters.matches`
    silent: int = 0  # counted replications in which a program gave no output
    rows: ReplicationRows | None = None
    curves: tuple[CurveSums, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    """It shares nothing that changes with the analyser, so another thread may write it out."""

    run: str
    seconds: float
    engines: tuple[SavedEngine, ...]
    state: SavedState = field(metadata=stored_as("evidence"))
    notes: tuple[str, ...] = ()
    warnings: tuple[HealthWarning, ...] = ()
    hosts: tuple[Host, ...] = ()
    give_up: GiveUpCounters = field(default_factory=GiveUpCounters)
    converged: tuple[str, ...] = ()  # the estimates that have been so
    wedged_rounds: int = 0
    waited: float = 0.0  # of the seconds, for a first engine

    @property
    def observations(self) -> int:
        state = self.state
        return state.counted + sum(one.observations for one in state.checkpoints)
