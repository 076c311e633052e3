"""The evidence of a steady-state design: the newest checkpoint of each of its engines."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from mrip.common.errors import MripError, ProtocolError
from mrip.common.protocol.messages import Checkpoint, Pace
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import MAX_MEASURES, MeasureSummary
from mrip.controller.experiment.assessment.assessor import TOO_MANY_MEASURES, Assessor, Look
from mrip.controller.experiment.assessment.control_gain import GainSoFar
from mrip.controller.experiment.assessment.fit import check_fit
from mrip.controller.experiment.engines.losses import Losses, lost_note
from mrip.controller.experiment.engines.roster import Crew, Engine
from mrip.controller.experiment.evidence import SummedEvidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.snapshot import SavedDesign, SavedEngine, SavedState
from mrip.controller.experiment.steady_state.pacing import Pacer
from mrip.controller.results.run import Result

_MAX_OBSERVATIONS = 2**60  # of a design, so that counts stay within 64 bits
_OBSERVATIONS_TO_JUDGE_CONTROLS = 8192
# The most sums for control variates, over all engines. More would make a look slow and large.
MAX_CONTROL_SUMS = 4_000_000


class SteadyStateEvidence(SummedEvidence):
    hangs = 0  # how often one of its engines has hung

    def __init__(
        self, design: int, settings: Settings, decisive: Sequence[Spec], crew: Crew, pacer: Pacer
    ) -> None:
        super().__init__(design, settings, decisive)
        self.crew = crew
        self.pacer = pacer
        self.checkpoints: dict[str, Checkpoint] = {}
        self.to_instruct: list[Engine] = []  # the scheduler empties this list
        self._timed: dict[str, bool] = {}  # by measure: whether it is a level
        self._control_gain = GainSoFar(_OBSERVATIONS_TO_JUDGE_CONTROLS)
        self._losses = Losses()

    @property
    def count(self) -> int:
        return self.pacer.total

    @property
    def engines(self) -> int:
        return self.crew.active

    @property
    def has_had_engines(self) -> bool:
        return len(self.crew) > 0

    def newest_checkpoints(self) -> tuple[Checkpoint, ...]:
        return tuple(self.checkpoints.values())

    def open(self, request: Request) -> None:
        super().open(request)
        if request.goal is None and request.count is not None:
            self.pacer.run_to(request.count)

    def join(self, engine: Engine) -> Engine:
        self.pacer.joined(self.crew.add(engine))
        if not engine.active:
            self.pacer.left(engine)
        return engine

    def accept(self, engine: Engine, report: Checkpoint, now: float) -> None:
        """Raises ProtocolError, or MripError if the engines' measures do not go together."""
        if report.sequence <= self._sequence(engine):
            return
        observations = report.observations
        if self.count + observations - engine.observations > _MAX_OBSERVATIONS:
            raise ProtocolError("a checkpoint has more observations than a run can have")
        if engine.id in self.checkpoints:
            _check_succession(self.checkpoints[engine.id], report)
        self._check(report)
        self.checkpoints[engine.id] = _plain(report) if self._control_gain.given_up else report
        if not self.settings.reproducible:  # a reproducible run does this at its looks instead
            self._limit_controls([report])
        self.pacer.reported(engine, observations, report.seconds, now)

    def pace(self, engine: Engine) -> Pace:
        pace, gain = self.pacer.pace(engine, self._sequence(engine)), self._control_gain.value
        return pace if gain is None else replace(pace, control_gain=gain)

    def restore(self, saved: SavedDesign) -> None:
        super().restore(saved)
        for one in saved.engines:
            self.join(Engine.restored(replace(one, observations=0), self.design))
        for checkpoint in saved.state.checkpoints:
            if (sender := self.crew.get(checkpoint.sender)) is None:
                raise ProtocolError("a checkpoint is of no known engine")
            self.accept(sender, checkpoint, 0.0)

    @property
    def _occupied(self) -> bool:
        """A stalled engine keeps the design's clock running, so that it is replaced in time."""
        return bool(self.crew.active or self.crew.stalled)

    def _look_due(self, now: float) -> bool:
        return self.pacer.look_due(now)

    def _take_a_look(self) -> None:
        if self.settings.reproducible:
            self._limit_controls(self.checkpoints.values())
        super()._take_a_look()

    def _look(self, assessor: Assessor, whole: bool) -> Look:
        sources: dict[MeasureSummary, str] = {}
        for number, engine in enumerate(self.crew, 1):
            if checkpoint := self.checkpoints.get(engine.id):
                sources |= dict.fromkeys(checkpoint.measures, f"engine {number} ({engine.host})")
        return assessor.look(sources, self.seconds, whole, sources)

    def _plan(self, look: Look) -> None:
        self._control_gain.see(look.control_gain, self.count, look.control_outlook)
        self.to_instruct = self.pacer.plan(look.growth)

    def _look_again(self) -> None:
        if self.crew.active:
            self.to_instruct = self.pacer.plan(1.0)

    def _described(self, look: Look) -> Result:
        over = self.status != "running"
        look.warnings += filter(None, [self._losses.warning(self.crew, self.checkpoints)])
        look.notes += lost_note(self.crew) if over else []
        result = self._with_word_on_controls(look, self._control_gain)
        return replace(result, engines=[one.report(over) for one in self.crew])

    def _saved_engines(self) -> tuple[SavedEngine, ...]:
        return tuple(engine.saved() for engine in self.crew)

    def _saved_state(self) -> SavedState:
        return SavedState(self._assessor.memory(), self.newest_checkpoints())

    def _sequence(self, engine: Engine) -> int:
        newest = self.checkpoints.get(engine.id)
        return newest.sequence if newest else 0

    def _limit_controls(self, reports: Iterable[Checkpoint]) -> None:
        """Drops control variates if too large. A look sizes each engine's like the largest."""
        if self._control_gain.given_up:
            return
        sizes = (sum(len(m.controls.sums) for m in one.measures if m.controls) for one in reports)
        if max(sizes, default=0) * len(self.crew) > MAX_CONTROL_SUMS:
            self._control_gain.give_up()
            self.checkpoints = {name: _plain(one) for name, one in self.checkpoints.items()}

    def _check(self, report: Checkpoint) -> None:
        for summary in report.measures:
            check_fit(summary, self.settings)
        for summary in report.measures:
            if self._timed.setdefault(summary.name, summary.timed) != summary.timed:
                raise MripError(f"The measure {summary.name!r} is a level on some engines only.")
        if len(self._timed) > MAX_MEASURES:
            raise MripError(TOO_MANY_MEASURES)


def _plain(report: Checkpoint) -> Checkpoint:
    """The checkpoint without control variates."""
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
