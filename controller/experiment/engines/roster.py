"""The engines of an experiment, and what has become of each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from mrip.controller.experiment.snapshot import SavedEngine
from mrip.controller.results.run import EngineReport, EngineState

# Each start of a controller has its own block of MAX_ENGINES streams. So no stream is used twice,
# even if the previous controller died without saving which streams it had handed out.
MAX_ENGINES = 100_000
REPORTS_A_SECOND = 1000  # of all engines together, at the most
# This number of engines cannot overload a controller: each has one report under way at a time.
_FEW_ENGINES = 256
PROBE_SECONDS = 2.0  # the time between messages that test whether a silent engine is connected
_PRESENT = ("starting", "running", "stalled")


@dataclass(eq=False)
class Engine:
    id: str
    host: str
    stream: int
    state: EngineState = "starting"
    observations: int = 0
    last_replications: int = 0  # counted at the end, and counted anew after a resume
    active: bool = True  # whether the run expects more reports from it
    # Seconds since its last report. Time for which the controller was suspended does not count.
    silence: float = 0.0
    longest_silence: float = 0.0  # the longest after which it reported again
    left_early: bool = False  # it left while the run and its controller went on
    exit_code: int | None = None  # if it died
    design: int | None = None  # the design that it was given on joining, if known
    number: int = 0  # unique among all engines; it fills a program's {engine}
    # Why its supervisor has been asked to kill it: its model hangs, or it is needed elsewhere.
    dismissed: Literal["hung", "needed"] | None = None
    crews: list["Crew"] = field(default_factory=list, repr=False)

    @classmethod
    def restored(cls, saved: SavedEngine, design: int | None) -> "Engine":
        """An engine of an earlier controller. It counts as lost until it reports again."""
        state = "lost" if saved.state in _PRESENT else saved.state
        engine = cls(saved.id, saved.host, saved.stream, state, saved.observations, active=False)
        engine.left_early, engine.exit_code = saved.left_early, saved.exit_code
        engine.design = design
        return engine

    def saved(self) -> SavedEngine:
        fate = self.state, self.observations, self.left_early, self.exit_code
        return SavedEngine(self.id, self.host, self.stream, *fate)

    def set_state(self, state: EngineState, active: bool) -> None:
        for crew in self.crews:
            crew.active += active - self.active
            crew.stalled += (state == "stalled") - (self.state == "stalled")
        self.state, self.active = state, active

    @property
    def present(self) -> bool:
        """Whether it is connected, as far as is known."""
        return self.state in _PRESENT

    def heard(self) -> None:
        if self.silence > self.longest_silence:
            self.longest_silence = self.silence
        self.silence = 0.0

    def report(self, run_over: bool) -> EngineReport:
        state = "stopped" if run_over and self.state in ("starting", "running") else self.state
        return EngineReport(self.id, self.host, self.observations + self.last_replications, state)


class Crew:
    """A group of engines that each have a different random stream.

    It iterates in the order of joining, which makes pooling repeatable to the last digit.
    """

    def __init__(self, earlier_starts: int = 0) -> None:
        self._engines: dict[str, Engine] = {}
        self._streams: set[int] = set()
        self._first_stream = self._next_stream = earlier_starts * MAX_ENGINES
        self.active = self.stalled = 0

    def next_stream(self) -> int:
        self._next_stream += 1
        return self._next_stream - 1

    def may_readmit(self, stream: int) -> bool:
        """Whether an earlier controller can have given this stream to an engine not known here."""
        return 0 <= stream < self._first_stream and stream not in self._streams

    def add(self, engine: Engine) -> Engine:
        self._engines[engine.id] = engine
        self._streams.add(engine.stream)
        self.active += engine.active
        self.stalled += engine.state == "stalled"
        engine.crews.append(self)
        return engine

    def get(self, engine: str) -> Engine | None:
        return self._engines.get(engine)

    def __iter__(self) -> Iterator[Engine]:
        return iter(self._engines.values())

    def __len__(self) -> int:
        return len(self._engines)


class Roster(Crew):
    """All the engines of an experiment."""

    spacing = 0.0  # the seconds between two reports at which the controller keeps up

    def __init__(self, earlier_starts: int = 0) -> None:
        super().__init__(earlier_starts)
        self._newest: dict[str, Engine] = {}

    @property
    def round_seconds(self) -> float:
        """How long the controller should be given to hear every engine once."""
        engines = self.active
        return max(engines / REPORTS_A_SECOND, engines * self.spacing * (engines > _FEW_ENGINES))

    @property
    def full(self) -> bool:
        return len(self) >= MAX_ENGINES

    def add(self, engine: Engine) -> Engine:
        self._newest[engine.id.partition(".")[0]] = engine
        return super().add(engine)

    def meant(self, engine: str) -> Engine | None:
        """The engine that a supervisor means by this id.

        An engine may be succeeded by forks, whose ids add a dot and a number. The supervisor knows
        only the first id, so its messages are about the newest fork.
        """
        return self._newest.get(engine) or self.get(engine)
