"""When a design is looked at, and when each of its engines should report for that look."""

import math

from mrip.common.protocol.messages import Pace
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MAX_BATCHES
from mrip.controller.experiment.engines.roster import Crew, Engine, Roster

FIRST_REPORT = 256
# A run opens in lock-step, so that a quick model does not end before every engine has reported.
OPENING_SECONDS = 0.5
STRAGGLER_SECONDS = 5.0  # how long the opening waits for one more of the expected engines
CROWD = 1024  # with more engines than this, the opening ends at once
# If hearing all engines takes longer than this, even the reports for a look are spaced out, or they
# would pile up.
FREE_ROUND_SECONDS = 1.024
_MIN_STEP = 0.02  # the least growth of an engine's observations between two reports
_BATCHES_IN_ALL, _MIN_BATCHES = 1024, 128


class Pacer:
    def __init__(
        self, settings: Settings, crew: Crew, roster: Roster, expected: int, opening: bool
    ) -> None:
        """The `crew` has this design's engines, and the `roster` those of all designs."""
        self.total = 0
        self._crew, self._roster = crew, roster
        self._expected = expected
        self._reproducible = settings.reproducible
        self._limit = settings.max_observations or math.inf
        self._next_look = min(FIRST_REPORT * max(expected, 1), self._limit)
        self.opening = opening
        self._opening_ends = math.inf
        self._report_at: dict[str, int] = {}
        self._rates: dict[str, float] = {}
        self._total_rate = 0.0
        self._intervals: dict[str, float] = {}  # by engine, the longest told since it reported
        self._told_to_wait: set[str] = set()
        self._behind: set[str] = set()  # engines that have not reached their `_report_at`

    @property
    def interval(self) -> float:
        return max(0.5, self._roster.round_seconds)

    @property
    def _least_gap(self) -> float:
        """The least seconds between two reports of an engine."""
        return max(0.0, self._roster.round_seconds - FREE_ROUND_SECONDS)

    @property
    def keeps_engines_waiting(self) -> bool:
        return self._lock_step and len(self._behind) < self._crew.active

    def longest_interval(self, engine: Engine) -> float:
        """The longest report interval that the engine may be keeping. It hears of changes late."""
        return max(self.interval, self._intervals.get(engine.id, 0.0))

    def expect(self, engines: int) -> None:
        self._expected += engines

    def run_to(self, count: int) -> None:
        """For a design that takes no looks. Its engines wait once they have this count in all."""
        self._next_look = self._limit = count

    def joined(self, engine: Engine) -> None:
        share = self._limit / max(self._expected, 1)
        self._aim(engine, math.ceil(min(FIRST_REPORT, share)))

    def reported(self, engine: Engine, observations: int, seconds: float, now: float) -> None:
        if self.opening and engine.id not in self._rates:
            complete = len(self._rates) + 1 >= self._expected
            self._opening_ends = now + (OPENING_SECONDS if complete else STRAGGLER_SECONDS)
        self._intervals.pop(engine.id, None)
        self.total += observations - engine.observations
        engine.observations = observations
        rate = observations / max(seconds, 1e-9) if seconds else 0.0
        self._total_rate += rate - self._rates.get(engine.id, 0.0)
        self._rates[engine.id] = rate
        if observations >= self._report_at[engine.id]:
            self._behind.discard(engine.id)
            if not self._lock_step:
                step = max(self._share(engine), _MIN_STEP * observations)
                self._aim(engine, min(step, max(self._limit - self.total, 1)))

    def left(self, engine: Engine) -> None:
        self._behind.discard(engine.id)

    def look_due(self, now: float) -> bool:
        if self.opening and (now >= self._opening_ends or len(self._rates) > CROWD):
            self.opening = False
            if not self._reproducible:
                return True  # to set the engines free
        if not self._lock_step:
            return self.total >= self._next_look
        complete = len(self._rates) >= self._expected or len(self._crew) > self._crew.active
        return complete and not self._behind and self._crew.active > 0

    def plan(self, growth: float) -> list[Engine]:
        """Schedules the next look, and shares out the work. Returns the engines to tell at once."""
        active = [engine for engine in self._crew if engine.active]
        self._total_rate = sum(self._rates.get(engine.id, 0.0) for engine in active)
        soonest = 0.0 if self._lock_step else self._total_rate * self._least_gap / 2
        self._next_look = min(max(self.total * growth, self.total + max(soonest, 1)), self._limit)
        for engine in active:
            if engine.id in self._rates:
                self._aim(engine, self._share(engine))
        if self._least_gap and not self._waits:  # each hears of it after its next report
            return [engine for engine in active if engine.id in self._told_to_wait]
        return active

    def pace(self, engine: Engine, acknowledged: int) -> Pace:
        batches = _BATCHES_IN_ALL // (self._expected if self._reproducible else len(self._crew))
        (self._told_to_wait.add if self._waits else self._told_to_wait.discard)(engine.id)
        self._intervals[engine.id] = self.longest_interval(engine)
        return Pace(
            acknowledged,
            self._report_at[engine.id],
            self._waits,
            self.interval,
            min(max(batches, _MIN_BATCHES), MAX_BATCHES),
        )

    @property
    def _lock_step(self) -> bool:
        return self._reproducible or self.opening

    @property
    def _waits(self) -> bool:
        return self._lock_step or self._next_look >= self._limit

    def _share(self, engine: Engine) -> float:
        remaining = self._next_look - self.total
        if self._lock_step or self._total_rate <= 0:
            return remaining / max(self._crew.active, 1)
        rate = self._rates[engine.id]
        share = remaining * min(rate / self._total_rate, 1.0)
        return share if self._next_look >= self._limit else max(share, rate * self._least_gap)

    def _aim(self, engine: Engine, step: float) -> None:
        self._report_at[engine.id] = engine.observations + max(1, math.ceil(step))
        self._behind.add(engine.id)
