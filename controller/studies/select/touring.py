"""The state of a terminating selection, in the form that an analyser drives."""

import math
import shlex
from collections import defaultdict
from collections.abc import Sequence

from mrip.common.errors import MripError, ProtocolError, suggestion
from mrip.common.messages import Assignment, Checkpoint, Replications, Visit
from mrip.common.settings import Settings
from mrip.common.summaries import MAX_MEASURES
from mrip.controller.experiment.assessment.assessor import TOO_MANY_MEASURES, Assessor, Look
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.replications.readings import Readings
from mrip.controller.experiment.replications.summed import STALLED_FACTOR, STALLED_SECONDS
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.studies.select.answer import ending
from mrip.controller.studies.select.question import SelectionDesign
from mrip.controller.studies.select.rounds import Rounds
from mrip.controller.studies.select.samples import MAX_VALUES, Sample, SavedSample
from mrip.controller.studies.select.trips import Leg, Trips
from mrip.controller.studies.sweep.router import MAX_FAILURES_WITHOUT_DATA
from mrip.engine.streams import Streams

# A measure that has not come after so many replications is taken to be misspelt. After so many
# seconds, a tenth of them suffice.
_UNSEEN_REPLICATIONS, _UNSEEN_SECONDS = 200, 30.0
_HANG_SECONDS, _HANG_FACTOR = 10.0, 20
_FULL = (
    f"The designs have {MAX_VALUES:,} values between them, the limit. Give a larger indifference "
    "or tolerance, or fewer estimates."
)


class Touring:
    def __init__(
        self,
        settings: Settings,
        roster: Roster,
        design: SelectionDesign,
        kinds: Sequence[int],
        saved: Sequence[SavedSample] = (),
    ) -> None:
        """`kinds` are as for `Trips`. Raises ProtocolError if what was `saved` does not fit."""
        assert design.question is not None
        self.assessor = Assessor(settings)
        self.samples = [Sample(one) for one in saved] or [Sample() for _ in design.variants]
        self.rounds = Rounds(design.question, settings, self.samples)
        self.trips = Trips(self.samples, kinds)
        self.total = sum(sample.count for sample in self.samples)
        self.leaving: set[str] = set()  # engines that must make way for a fresh one
        self.usage_fault = False
        self.folder: str | None = None
        self._settings, self._roster, self._design = settings, roster, design
        self._readings = Readings(settings, SavedState())  # only to check columns
        self._kept = {name for spec in settings.specs for name in (spec.measure, spec.written)}
        columns = [column for one in saved for column in one.columns]
        for column in columns:
            self._readings.check(column)
        self._names = {column.name for column in columns}
        self._values = sum(column.size for column in columns)
        self._sequences: dict[str, int] = defaultdict(int)
        self._failed: set[int] = set()
        self._next_check = 0.0
        self._hang_notes: list[str] = []
        self._closed = False
        self._begin_round()

    def expect(self, engines: int) -> None:
        pass

    def joined(self, engine: Engine) -> None:
        pass

    def left(self, engine: Engine) -> None:
        self.leaving.discard(engine.id)
        if (culprit := self.trips.withdraw(engine.id, engine.state == "crashed")) is not None:
            self._fail(culprit, "The model crashed its engine again and again.")

    def stall_timeout(self, engine: Engine) -> float:
        return max(STALLED_SECONDS, STALLED_FACTOR * self.trips.longest) if self.total else math.inf

    def waits_for(self, stalled: Engine) -> bool:
        return True  # nobody stands still for it, and an overdue trip goes to a second engine

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Replications):
            raise ProtocolError("a terminating selection takes no checkpoints")
        if report.sequence <= self._sequences[engine.id]:
            return
        columns = [column for column in report.columns if column.name in self._kept]
        for column in columns:
            self._readings.check(column)
        self._sequences[engine.id] = report.sequence
        self._names.update(column.name for column in report.columns)
        if len(self._names) > MAX_MEASURES:
            raise MripError(TOO_MANY_MEASURES)
        legs, following = self.trips.hand_in(report, now)
        place = 0
        for design, start, size in legs:
            sample = self.samples[design]
            before = sample.count
            sample.add(start, size, tuple(one.between(place, place + size) for one in columns))
            place, self.total = place + size, self.total + sample.count - before
            self._check_off(design)
        engine.observations += place
        self._values += sum(column.size for column in columns)
        if report.fault is not None and following is not None:
            self._fail(following, report.fault)

    def instruction(self, engine: Engine, now: float) -> Assignment:
        if engine.active and not self.trips.assign(engine.id, self._roster.active, now):
            self.leaving.add(engine.id)
        acknowledged = self._sequences[engine.id]
        if (trip := self.trips.under_way.get(engine.id)) is None:
            return Assignment(acknowledged, 0, 0)
        variants = self._design.variants
        visits = tuple(Visit(variants[i].params, start, size) for i, start, size in trip.legs)
        return Assignment(acknowledged, trip.ticket, trip.size, visits=visits)

    def look_due(self, now: float) -> bool:
        if now >= self._next_check:  # here, because the end takes the trips away
            self._next_check, self._hang_notes = now + 1.0, self._hangs(now)
        spent = self.total >= (self._settings.max_observations or math.inf)
        return not self._awaited or spent or self._values > MAX_VALUES or self._hopeless

    def look(self, seconds: float, whole: bool) -> Look:
        """One that is not `whole` takes the rounds that are complete."""
        if whole or self._closed:
            return Look(notes=list(self._hang_notes))
        self.rounds.seconds = seconds
        try:
            while not (self._awaited or self.rounds.decided or self._unseen(seconds)):
                self.rounds.advance()
                self._begin_round()
        except MripError as error:
            return Look(ending=("failed", str(error)))
        if unseen := self._unseen(seconds):
            self.usage_fault = True
            return Look(ending=("failed", unseen))
        if self.rounds.decided:
            return Look(ending=ending(self.rounds.judge, self._design))
        if self._hopeless:
            _, cause = self.samples[first := min(self._failed)].fault or (0, "")
            return Look(ending=("failed", f"At {self._design.variants[first].label}: {cause}"))
        return Look(ending=("limit", _FULL) if self._values > MAX_VALUES else None)

    def plan(self, growth: float) -> list[Engine]:
        return [e for e in self._roster if e.active and e.id not in self.trips.under_way]

    def save(self) -> SavedState:
        return SavedState(counted=self.total)

    def restore(self, saved: SavedState, now: float) -> None:
        pass

    def close(self) -> None:
        self._closed = True

    @property
    def _hopeless(self) -> bool:
        return not self.total and len(self._failed) >= MAX_FAILURES_WITHOUT_DATA

    def _begin_round(self) -> None:
        wanted = self.rounds.wanted
        self._awaited = set(wanted)
        for design in wanted:
            self._check_off(design)
        self.trips.want(wanted, self.rounds.judge.running() if self._awaited else [])

    def _check_off(self, design: int) -> None:
        sample, wanted = self.samples[design], self.rounds.wanted.get(design, 0)
        if sample.count >= min(wanted, sample.fault[0] if sample.fault else wanted):
            self._awaited.discard(design)

    def _fail(self, leg: Leg, cause: str) -> None:
        """It counts only if a round comes to want that replication."""
        self.samples[leg.design].failed(leg.start, f"{cause}\n\nThat was in {self._name(leg)}")
        self._failed.add(leg.design)
        self._check_off(leg.design)

    def _unseen(self, seconds: float) -> str | None:
        late = self.total * (10 if seconds >= _UNSEEN_SECONDS else 1) >= _UNSEEN_REPLICATIONS
        for spec in self.rounds.judge.question.specs if late else ():
            if (name := spec.among(self._names).measure) not in self._names:
                known = sorted(self._names)
                return (
                    f"None of {self.total:,} replications gave a measure {name!r}."
                    f"{suggestion(name, known)} The model gives {', '.join(known[:20]) or 'none'}."
                )
        return None

    def _hangs(self, now: float) -> list[str]:
        timeout = max(_HANG_SECONDS, _HANG_FACTOR * self.trips.pace)
        late = (t for t in self.trips.under_way.values() if now - t.since > timeout)
        return [
            f"A replication of {self._design.variants[leg.design].label} has yet to end. If the "
            f"model is not this slow, it hangs or lacks an end. It is {self._name(leg)}"
            for trip in late
            for leg in self.trips.awaited(trip)
        ][:1]

    def _name(self, leg: Leg) -> str:
        seed, which = self._settings.seed, f"{leg.start} --point {leg.design}"
        text = f"replication {leg.start} (seed {Streams(int(seed), leg.start).small_seed()}). "
        if self.folder is None:
            text += f'To run it alone, repeat this with out="DIR" and seed={seed}, and then: '
            return f"{text}mrip replay DIR {which}"
        return f"{text}To run it alone: mrip replay {shlex.quote(self.folder)} {which}"
