"""The state of a steady-state run: each engine's newest checkpoint."""

from collections.abc import Iterable
from dataclasses import replace

from mrip.common.errors import MripError, ProtocolError
from mrip.common.messages import Checkpoint, Pace, Replications
from mrip.common.settings import Settings
from mrip.common.summaries import MAX_MEASURES, MeasureSummary
from mrip.controller.experiment.assessment.assessor import TOO_MANY_MEASURES, Assessor, Look
from mrip.controller.experiment.assessment.control_gain import GainSoFar
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.run_state import check_fit
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.experiment.steady_state.pacing import Pacer

# An engine counts as stalled after so many seconds of silence, or so many times its longest yet.
STALLED_SECONDS, STALLED_SECONDS_AT_START, STALLED_FACTOR = 10.0, 30.0, 4
# Lock-step goes on without it after this long, or so many times the longest silence of any engine.
LOCK_STEP_SECONDS, LOCK_STEP_FACTOR = 30.0, 10
_MAX_OBSERVATIONS = 2**60  # of a run, so that counts stay within 64 bits
_OBSERVATIONS_TO_JUDGE_CONTROLS = 8192
MAX_CONTROL_SUMS = (
    4_000_000  # of all engines; with more, a look would take too much time and memory
)


class SteadyState:
    def __init__(self, settings: Settings, roster: Roster, expected: int, opening: bool) -> None:
        self.checkpoints: dict[str, Checkpoint] = {}
        self.pacer = Pacer(settings, roster, expected, opening)
        self.assessor = Assessor(settings)
        self._settings = settings
        self._roster = roster
        self._timed: dict[str, bool] = {}  # by measure: whether it is a level
        self._control_gain = GainSoFar(_OBSERVATIONS_TO_JUDGE_CONTROLS)

    @property
    def total(self) -> int:
        return self.pacer.total

    def expect(self, engines: int) -> None:
        self.pacer.expect(engines)

    def joined(self, engine: Engine) -> None:
        self.pacer.joined(engine)

    def left(self, engine: Engine) -> None:
        self.pacer.left(engine)

    def stall_timeout(self, engine: Engine) -> float:
        least = STALLED_SECONDS if engine.id in self.checkpoints else STALLED_SECONDS_AT_START
        usual = max(engine.longest_silence, self.pacer.longest_interval(engine))
        return max(least, STALLED_FACTOR * usual)

    def waits_for(self, stalled: Engine) -> bool:
        """A reproducible run does for a while, because going on without it changes the digits."""
        if not self._settings.reproducible:
            return False
        longest = max(engine.longest_silence for engine in self._roster)
        stall_timeout = max(LOCK_STEP_SECONDS, LOCK_STEP_FACTOR * longest)
        return stalled.silence <= stall_timeout or not self.pacer.keeps_engines_waiting

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Checkpoint):
            raise ProtocolError("a steady-state run takes no replications")
        if report.sequence <= self._sequence(engine):
            return
        observations = report.observations
        if self.total + observations - engine.observations > _MAX_OBSERVATIONS:
            raise ProtocolError("a checkpoint has more observations than a run can have")
        if engine.id in self.checkpoints:
            _check_succession(self.checkpoints[engine.id], report)
        self._check(report)
        self.checkpoints[engine.id] = _plain(report) if self._control_gain.given_up else report
        if not self._settings.reproducible:  # in which the clock may not choose the moment
            self._limit_controls([report])
        self.pacer.reported(engine, observations, report.seconds, now)

    def instruction(self, engine: Engine, now: float) -> Pace:
        pace, gain = self.pacer.pace(engine, self._sequence(engine)), self._control_gain.value
        return pace if gain is None else replace(pace, control_gain=gain)

    def look_due(self, now: float) -> bool:
        return self.pacer.look_due(now)

    def look(self, seconds: float, whole: bool) -> Look:
        if self._settings.reproducible and not whole:
            self._limit_controls(self.checkpoints.values())
        sources: dict[MeasureSummary, str] = {}
        for number, engine in enumerate(self._roster, 1):
            if checkpoint := self.checkpoints.get(engine.id):
                sources |= dict.fromkeys(checkpoint.measures, f"engine {number} ({engine.host})")
        look = self.assessor.look(sources, seconds, whole, sources)
        if not whole:
            self._control_gain.see(look.control_gain, self.total)
        return look

    def plan(self, growth: float) -> list[Engine]:
        return self.pacer.plan(growth)

    def save(self) -> SavedState:
        return SavedState(tuple(self.checkpoints.values()))

    def restore(self, saved: SavedState, now: float) -> None:
        for engine in self._roster:
            engine.observations = 0
        for checkpoint in saved.checkpoints:
            if (sender := self._roster.get(checkpoint.sender)) is None:
                raise ProtocolError("a checkpoint is of no known engine")
            self.accept(sender, checkpoint, now)

    def close(self) -> None:
        pass

    def _sequence(self, engine: Engine) -> int:
        newest = self.checkpoints.get(engine.id)
        return newest.sequence if newest else 0

    def _limit_controls(self, reports: Iterable[Checkpoint]) -> None:
        """A look makes room for every column on every engine, so the largest report counts."""
        if self._control_gain.given_up:
            return
        sizes = (sum(len(m.controls.sums) for m in one.measures if m.controls) for one in reports)
        if max(sizes, default=0) * len(self._roster) > MAX_CONTROL_SUMS:
            self._control_gain.give_up()
            self.checkpoints = {name: _plain(one) for name, one in self.checkpoints.items()}

    def _check(self, report: Checkpoint) -> None:
        for summary in report.measures:
            check_fit(summary, self._settings)
        for summary in report.measures:
            if self._timed.setdefault(summary.name, summary.timed) != summary.timed:
                raise MripError(f"The measure {summary.name!r} is a level on some engines only.")
        if len(self._timed) > MAX_MEASURES:
            raise MripError(TOO_MANY_MEASURES)


def _plain(report: Checkpoint) -> Checkpoint:
    """Without control variates."""
    if not any(one.controls for one in report.measures):
        return report
    return replace(report, measures=tuple(replace(one, controls=None) for one in report.measures))


def _check_succession(earlier: Checkpoint, later: Checkpoint) -> None:
    """An engine keeps its measures, in their order and of their kind, and only adds to them."""
    if len(later.measures) < len(earlier.measures):
        raise ProtocolError("a checkpoint has fewer measures than the one before")
    for old, new in zip(earlier.measures, later.measures, strict=False):
        if old.name != new.name or old.timed != new.timed:
            raise ProtocolError("a checkpoint has other measures than the one before")
        if new.batch_sums.count < old.batch_sums.count:
            raise ProtocolError("a checkpoint has fewer observations than the one before")
