"""The study of one design: the model as it was given, run until it is precise enough."""

from collections.abc import Iterator
from dataclasses import replace

from mrip.common.settings.specs import Goal
from mrip.controller.experiment.designs import AS_GIVEN
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress, Question, Study
from mrip.controller.results.run import Result, RunStatus

THE_MODEL = Question(designs=(AS_GIVEN,))  # what every run is asked


class Run(Study[Question]):
    name = noun = "run"
    result_type = Result
    designs_stand_alone = True
    _asked: Goal | None = None

    def ask(self) -> Iterator[Request]:
        if self._asked != self.settings.goal:
            self._asked = self.settings.goal
            yield Request(0, goal=self.settings.goal)

    def tell(self, evidence: Evidence) -> None:
        self.done, self.usage_fault = True, evidence.usage_fault

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        evidence = progress.evidence(0)
        return evidence.status, evidence.reason

    def answer(self, progress: Progress) -> Result:
        own = progress.evidence(0).result()
        return replace(
            own,
            status=progress.status,
            reason=progress.reason,
            seconds=progress.seconds,
            engines=progress.engines(),
            notes=[*progress.notes, *(one.text for one in progress.warnings), *own.notes],
            warnings=[*progress.warnings, *own.warnings],
        )

    overview = answer
