"""The engines of a run, and what has become of each."""

from collections.abc import Iterator
from dataclasses import dataclass

from mrip.controller.result import EngineReport, EngineState


@dataclass
class Engine:
    id: str
    host: str
    stream: int
    heard_at: float
    state: EngineState = "starting"
    observations: int = 0

    @property
    def active(self) -> bool:
        """Whether more may be expected of it."""
        return self.state in ("starting", "running")

    def report(self, run_over: bool) -> EngineReport:
        state = "stopped" if run_over and self.active else self.state
        return EngineReport(self.id, self.host, self.observations, state)


class Roster:
    """Iterates in the order of the streams, which makes pooling repeatable to the last digit."""

    def __init__(self) -> None:
        self._engines: dict[str, Engine] = {}
        self.active = 0

    def enrol(self, engine: str, host: str, now: float) -> Engine:
        self._engines[engine] = Engine(engine, host, len(self._engines), now)
        self.active += 1
        return self._engines[engine]

    def set_state(self, engine: Engine, state: EngineState) -> None:
        self.active -= engine.active
        engine.state = state
        self.active += engine.active

    def get(self, engine: str) -> Engine | None:
        return self._engines.get(engine)

    def __iter__(self) -> Iterator[Engine]:
        return iter(self._engines.values())

    def __len__(self) -> int:
        return len(self._engines)
