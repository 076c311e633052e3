"""An engine's side of the protocol, with no I/O: observations and time in, checkpoints out."""

from dataclasses import replace

import numpy as np

from mrip.common.errors import MripError
from mrip.common.protocol.messages import Checkpoint, Pace, Welcome
from mrip.engine.controls import watching
from mrip.engine.controls.running import RunningLog
from mrip.engine.estimators.aligned import with_aligned
from mrip.engine.estimators.batch_sums import UnusableValue
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.process.aligner import Aligner
from mrip.engine.process.periods import PeriodTracker
from mrip.engine.series.block import Block, DrawnBlock

RESEND_SECONDS = 5.0  # without an acknowledgement
_BATCHES_IN_A_CHECKPOINT = 2**17  # about 1 MB
_MIN_BATCHES = 64
# What is observed between two flushes is at most this share of the run. Aligned measures need less.
_BETWEEN_FLUSHES, _BETWEEN_FLUSHES_IF_ALIGNED = 1 / 4, 1 / 64


class Session:
    def __init__(self, engine: str, welcome: Welcome, now: float, host: str = "") -> None:
        assert isinstance(welcome.instruction, Pace)
        self.settings = welcome.settings
        self.pace = welcome.instruction
        self.observations = 0
        self._engine = engine
        self._run = welcome.run
        self._origin = welcome.stream, host, welcome.design
        self._trackers: dict[str, MeasureTracker] = {}
        self._periods: dict[str, PeriodTracker] | None = None  # if the model marks them
        self._aligners = [Aligner(names, self.settings) for names in self.settings.groups]
        self._period_ended = False
        self._started = self._reported = now
        self._sequence = 0
        self._reported_observations = 0
        self.draws = RunningLog(self.settings) if self.settings.keeps_controls else None
        if self.pace.control_gain == 0:  # the controller has no room for control variates
            self._drop_controls()

    def add(self, name: str, block: Block) -> None:
        tracker = self._trackers.get(name)
        if tracker is None:
            timed = block.durations is not None
            tracker = self._trackers[name] = MeasureTracker(name, self.settings, timed)
        try:
            tracker.add(block)
        except UnusableValue:
            raise unusable_value(name, block) from None
        self.observations += len(block.values)
        if self.draws is not None and isinstance(block, DrawnBlock):
            self.draws.add_drawn(name, block, tracker.count - len(block.values))
        if self._periods is not None:
            if name not in self._periods:
                self._periods[name] = PeriodTracker(name, self.settings, self._period_ended)
            self._periods[name].add(block)
        for aligner in self._aligners:
            aligner.add(name, block)

    def flushed(self) -> int:
        """All that the model has observed is in. Returns how much may come before the next call."""
        for aligner in self._aligners:
            aligner.flushed()
        share = _BETWEEN_FLUSHES_IF_ALIGNED if self._aligners else _BETWEEN_FLUSHES
        return 1 + int(self.observations * share)

    def expect_periods(self) -> None:
        """Starts to track periods, unless a published method is in use: those ignore periods."""
        if self._periods is None and self.settings.method == "auto":
            self._periods = {}
            self._drop_controls()  # control variates are summed by observation, not by period
            for name, tracker in self._trackers.items():
                self._periods[name] = PeriodTracker(name, self.settings, started=False)
                self._periods[name].skip(tracker.count)
            for aligner in self._aligners:
                aligner.expect_periods()

    def end_period(self) -> None:
        self.expect_periods()
        self._period_ended = True
        for periods in (self._periods or {}).values():
            periods.end_period()
        for aligner in self._aligners:
            aligner.end_period()

    def receive(self, pace: Pace) -> None:
        if self.pace.acknowledged <= pace.acknowledged <= self._sequence:
            self.pace = pace
            gain = pace.control_gain
            if gain is not None and self.draws is not None and not self.draws.pays(gain):
                self._drop_controls()

    @property
    def measures(self) -> int:
        return len(self._trackers)

    @property
    def room(self) -> int:
        """Observations to go until the next report; 0 or less once it is reached."""
        return self.pace.report_at - self.observations

    @property
    def must_wait(self) -> bool:
        return self.pace.wait and self.room <= 0

    @property
    def acknowledged(self) -> bool:
        return self.pace.acknowledged >= self._sequence

    def due(self, now: float) -> bool:
        """Whether to send a checkpoint. Only one is in flight at a time, so queues cannot grow."""
        if not self.acknowledged:
            return now - self._reported >= max(RESEND_SECONDS, 2 * self.pace.interval)
        arrived = self._reported_observations < self.pace.report_at <= self.observations
        return arrived or now - self._reported >= self.pace.interval

    def checkpoint(self, now: float, final: bool = False) -> Checkpoint:
        affordable = max(_MIN_BATCHES, _BATCHES_IN_A_CHECKPOINT // max(self.measures, 1))
        batches = min(self.pace.batches, affordable)
        self._sequence += 1
        self._reported = now
        self._reported_observations = self.observations
        measures = tuple(tracker.summary(batches) for tracker in self._trackers.values())
        if (draws := self.draws) is not None:
            draws.take_stock(now - self._started)
            # Round-off depends on where flushes fall, so in a reproducible run timing must not
            # decide.
            if final or self.room <= 0 or not self.settings.reproducible:
                draws.flush()
            measures = tuple(
                replace(m, controls=draws.summary(m.name, m.batch_sums)) for m in measures
            )
        if periods := self._periods:
            measures = tuple(replace(m, periods=periods[m.name].summary(batches)) for m in measures)
        measures = with_aligned(measures, (one.summary(batches) for one in self._aligners))
        return Checkpoint(
            self._engine,
            self._run,
            self._sequence,
            now - self._started,
            measures,
            final,
            *self._origin,
        )

    def _drop_controls(self) -> None:
        if self.draws is not None:
            self.draws.close()
            self.draws = None
            watching.uninstall()


def unusable_value(name: str, block: Block) -> MripError:
    worst = block.values[np.abs(block.values).argmax()]  # argmax takes NaN for the largest
    need = "too large to add up" if np.isfinite(worst) else "not a finite number"
    return MripError(f"The measure {name!r} was given {worst}, which is {need}.")
