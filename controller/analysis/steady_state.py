"""The evidence of a steady-state run: each engine's newest checkpoint."""

from mrip.common.errors import MripError, ProtocolError
from mrip.common.messages import Checkpoint, Pace, Replications
from mrip.common.settings import Settings
from mrip.common.summaries import MAX_MEASURES, MeasureSummary
from mrip.controller.analysis.assessment import TOO_MANY_MEASURES, Assessor, Look
from mrip.controller.analysis.pacing import Pacer
from mrip.controller.analysis.roster import Engine, Roster
from mrip.controller.analysis.snapshot import SavedEvidence


class SteadyState:
    def __init__(self, settings: Settings, roster: Roster, expected: int, opening: bool) -> None:
        self.checkpoints: dict[str, Checkpoint] = {}
        self.pacer = Pacer(settings, roster, expected, opening)
        self.assessor = Assessor(settings)
        self._settings = settings
        self._roster = roster
        self._timed: dict[str, bool] = {}  # by measure: whether it is a level

    @property
    def total(self) -> int:
        return self.pacer.total

    def expect(self, engines: int) -> None:
        self.pacer.expect(engines)

    def joined(self, engine: Engine) -> None:
        self.pacer.joined(engine)

    def left(self, engine: Engine) -> None:
        self.pacer.left(engine)

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Checkpoint):
            raise ProtocolError("a steady-state run takes no replications")
        if report.sequence <= self._sequence(engine):
            return
        observations = report.observations
        if observations < engine.observations:
            raise ProtocolError("a checkpoint has fewer observations than the one before")
        for summary in report.measures:
            self._check(summary)
        self.checkpoints[engine.id] = report
        self.pacer.reported(engine, observations, report.seconds, now)

    def instruction(self, engine: Engine, now: float) -> Pace:
        return self.pacer.pace(engine, self._sequence(engine))

    def look_due(self, now: float) -> bool:
        return self.pacer.look_due(now)

    def look(self, seconds: float, whole: bool) -> Look:
        newest = (self.checkpoints.get(engine.id) for engine in self._roster)
        summaries = (one for checkpoint in newest if checkpoint for one in checkpoint.measures)
        return self.assessor.look(summaries, seconds, whole)

    def plan(self, growth: float) -> list[Engine]:
        self.pacer.plan(growth)
        return [engine for engine in self._roster if engine.active]

    def save(self) -> SavedEvidence:
        return SavedEvidence(tuple(self.checkpoints.values()))

    def close(self) -> None:
        pass

    def _sequence(self, engine: Engine) -> int:
        newest = self.checkpoints.get(engine.id)
        return newest.sequence if newest else 0

    def _check(self, summary: MeasureSummary) -> None:
        """The summary must hold just what the settings call for, because analysis relies on it."""
        ladder = summary.ladder
        kinds = [spec.kind for spec in self._settings.specs_of(summary.name)]
        auto = self._settings.method == "auto"
        if ladder.count and (
            len(ladder.hits) != kinds.count("proportion")
            or (ladder.squares is not None) != ("var" in kinds)
            or (summary.distribution is not None) != (auto and "quantile" in kinds)
            or len(summary.published) != (0 if auto else len(kinds))
        ):
            raise ProtocolError("a summary does not fit the run's settings")
        timed = ladder.durations is not None
        if self._timed.setdefault(summary.name, timed) != timed:
            raise MripError(f"The measure {summary.name!r} is a level on some engines only.")
        if len(self._timed) > MAX_MEASURES:
            raise MripError(TOO_MANY_MEASURES)
