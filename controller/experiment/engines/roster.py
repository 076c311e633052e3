"""The engines of a run, and what has become of each."""

from collections.abc import Iterator
from dataclasses import dataclass

from mrip.controller.results.run import EngineReport, EngineState

# Each start of a controller has a block of so many streams to itself, so that none is used twice
# even if the controller before it died without saving what it had handed out.
MAX_ENGINES = 100_000
REPORTS_A_SECOND = 1000  # of all engines together, at the most
# Up to so many engines cannot swamp a controller, because each has one report under way at a time.
_FEW_ENGINES = 256
_PRESENT = ("starting", "running", "stalled")


@dataclass
class Engine:
    id: str
    host: str
    stream: int
    state: EngineState = "starting"
    observations: int = 0
    active: bool = True  # whether the run counts on more from it
    # In seconds for which the controller was awake, so that its own pauses are blamed on nobody.
    silence: float = 0.0
    longest_silence: float = 0.0  # that it has come back from
    left_early: bool = False  # while the run and its controller went on
    exit_code: int | None = None  # if it died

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
        return EngineReport(self.id, self.host, self.observations, state)


class Roster:
    """Iterates in the order of joining, which makes pooling repeatable to the last digit."""

    def __init__(self) -> None:
        self._engines: dict[str, Engine] = {}
        self._streams: set[int] = set()
        self._first_stream = self._next_stream = 0
        self.active = self.stalled = 0
        self.spacing = 0.0  # the seconds between two reports at which the controller keeps up
        self.elsewhere = 0  # engines that it serves for other points of a sweep

    @property
    def round_seconds(self) -> float:
        """How long the controller should be given to hear every engine once."""
        engines = self.active + self.elsewhere
        return max(engines / REPORTS_A_SECOND, engines * self.spacing * (engines > _FEW_ENGINES))

    def begin_block(self, earlier_starts: int) -> None:
        self._first_stream = self._next_stream = earlier_starts * MAX_ENGINES

    @property
    def full(self) -> bool:
        return len(self) >= MAX_ENGINES

    def enrol(self, engine: str, host: str) -> Engine:
        self._next_stream += 1
        return self.readmit(engine, host, self._next_stream - 1)

    def may_readmit(self, stream: int) -> bool:
        """Whether an earlier controller can have given this stream to an engine not known here."""
        return 0 <= stream < self._first_stream and stream not in self._streams and not self.full

    def readmit(self, engine: str, host: str, stream: int) -> Engine:
        self._engines[engine] = Engine(engine, host, stream)
        self._streams.add(stream)
        self.active += 1
        return self._engines[engine]

    def set_state(self, engine: Engine, state: EngineState, active: bool) -> None:
        self.active += active - engine.active
        self.stalled += (state == "stalled") - (engine.state == "stalled")
        engine.state, engine.active = state, active

    def get(self, engine: str) -> Engine | None:
        return self._engines.get(engine)

    def __iter__(self) -> Iterator[Engine]:
        return iter(self._engines.values())

    def __len__(self) -> int:
        return len(self._engines)
