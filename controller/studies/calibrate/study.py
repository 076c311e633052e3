"""The study that finds the inputs at which the model agrees with what was observed.

stats/calibration/waves.py chooses the designs, a wave at a time. Each has streams of its own,
because the spread between them stands for the chance in the data. A trial at the best fit ends it.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any

from mrip.common import wire
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress
from mrip.controller.results.calibration import CalibrationResult, Wave
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.sweep import PointResult
from mrip.controller.stats.calibration.waves import Waves
from mrip.controller.studies.calibrate.answer import Conclusion
from mrip.controller.studies.calibrate.box import Box
from mrip.controller.studies.calibrate.question import CalibrationQuestion, check_confidence
from mrip.controller.studies.calibrate.reading import BAD, Reader, Reading
from mrip.controller.studies.calibrate.shortfalls import Shortfalls
from mrip.controller.studies.calibrate.trial import Trial
from mrip.controller.studies.many_designs import ManyDesigns


@immutable
class SavedReadings:
    """Those that may come out otherwise a second time: of failed designs, and steady-state ones."""

    by_design: dict[str, Reading] = field(default_factory=dict)
    first_failure: str | None = None  # the note on it


class Calibration(ManyDesigns[CalibrationQuestion]):
    name, noun = "calibrate", "calibration"
    question_type = CalibrationQuestion
    result_type = CalibrationResult
    why_no_precision = (
        "A calibration takes no precision: the data decide how narrow its ranges can be."
    )

    def __init__(self, question: CalibrationQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        self._box = Box(question.ranges)
        self._reader = Reader(question, settings)
        self._waves = Waves(question.data(), len(self._box), self._box.snap, int(settings.seed))
        self._shortfalls = Shortfalls(question.figures, settings)
        self._streams = itertools.count(1)
        self._wave: dict[int, Reading | None] = {}  # None while a design is awaited
        self._awaited = 0
        self._saved: dict[str, Reading] = {}
        self._course: list[Wave] = []
        self._trial: Trial | None = None
        self._concluded: tuple[object, Conclusion] | None = None

    def ask(self) -> list[Request]:
        check_confidence(self.settings.goal.confidence)
        requests: list[Request] = []
        while not (self._awaited or self._waves.done or self.done):
            requests = self._next_wave()
        if self._waves.done and not self.done:
            if self._trial is None and (best := self._conclusion().best) is not None:
                count = self._reader.count(self._waves.effort)
                own, twin = self._add(best), self._add(best)
                self._trial = Trial(own, twin, count, self.question.figures, self.settings)
            self.done = self._trial is None or self._trial.done
            return self._trial.ask(self._reader) if self._trial else []
        return requests

    def tell(self, evidence: Evidence) -> None:
        if evidence.ending == "withdrawn" or evidence.status == "limit":
            return
        if self._trial is not None:
            self._trial.tell(evidence)
            return
        reading, lacking = self._reader.read(evidence) if evidence.ending == "done" else (BAD, [])
        self._shortfalls.see(evidence, lacking)
        self._wave[evidence.design] = reading
        self._awaited -= 1
        if self._shortfalls.misuse(wave_is_over=not self._awaited):
            self.done = self.usage_fault = True

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        if self.usage_fault:
            return "failed", self._shortfalls.misuse(wave_is_over=True)
        if self._trial is None:
            return "failed", self._shortfalls.too_few()
        reason = self._trial.distrust(not self._conclusion().unmet) or self._conclusion().unsettled
        return "unreachable" if reason else "converged", reason

    def sentence(self, progress: Progress) -> str:
        return self._conclusion().sentence(progress.status)

    def answer(self, progress: Progress) -> CalibrationResult:
        fields = self.fields(progress)
        fields["notes"] += self._shortfalls.notes()
        trial = progress.evidence(self._trial.design) if self._trial else None
        own = self._conclusion().fields(progress.status, trial)
        return CalibrationResult(**fields, **own, waves=list(self._course))

    def results(self, progress: Progress) -> list[PointResult]:
        """Only the best fit's. Until there is one, an empty one holds the model's warnings."""
        if self._trial is not None:
            return [self._result_of(progress.evidence(self._trial.design), progress, True)]
        empty = PointResult("stopped", self.settings.seed, 0, 0.0, [], [])
        return [replace(empty, terminating=self.settings.terminating, warnings=progress.warnings)]

    def overview(self, progress: Progress) -> Result:
        whole = super().overview(replace(progress, failed=[]))
        return replace(whole, notes=[*self._shortfalls.notes(), *whole.notes])

    def leaders(self) -> Sequence[int]:
        return [self._trial.design] if self._trial else []

    def stage(self) -> str:
        if self._trial is not None:
            return "trying the best fit"
        return f"wave {self._waves.number + 1}, in {100 * self._waves.share:.3g}% of the ranges"

    def save(self) -> SavedReadings:
        return SavedReadings(dict(self._saved), self._shortfalls.first_failure)

    def restore(self, saved: Any) -> None:
        readings = wire.build(SavedReadings, saved)
        self._saved, self._shortfalls.first_failure = readings.by_design, readings.first_failure

    def _next_wave(self) -> list[Request]:
        if self._wave:
            self._end_the_wave()
        if self._waves.done:
            return []
        designs = map(self._add, self._box.arguments(self._waves.ask()))
        self._wave = {design: self._saved.get(str(design)) for design in designs}
        wanted = [design for design, reading in self._wave.items() if reading is None]
        self._awaited, count = len(wanted), self._reader.count(self._waves.effort)
        return [self._reader.request(design, count) for design in wanted]

    def _end_the_wave(self) -> None:
        readings = {design: reading or BAD for design, reading in self._wave.items()}
        for design, reading in readings.items():
            if design in self._shortfalls.failed or not self.settings.terminating:
                self._saved[str(design)] = reading
        self._shortfalls.count(readings, self.designs)
        self._waves.tell(self._reader.sample(self._waves.ask(), list(readings.values())))
        self._course.append(Wave(len(readings), self._waves.share))

    def _add(self, arguments: Mapping[str, object]) -> int:
        return self.designs.add(arguments, next(self._streams))

    def _conclusion(self) -> Conclusion:
        key = self._waves.number, self.settings.goal.confidence
        if self._concluded is None or self._concluded[0] != key:
            self._concluded = key, Conclusion(self.question, self._box, self._waves, key[1])
        return self._concluded[1]
