"""The study that chooses a design: the best, or the least that meets some targets."""

from collections.abc import Sequence
from typing import Any

from mrip.common import wire
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.text import counted
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress
from mrip.controller.results.run import RunStatus
from mrip.controller.results.selection import SelectionResult
from mrip.controller.studies.many_designs import ManyDesigns
from mrip.controller.studies.select.answer import Conclusion
from mrip.controller.studies.select.question import SelectionQuestion
from mrip.controller.studies.select.rounds import TerminatingRace
from mrip.controller.studies.select.steady_state import Looks, SavedStandings


class Selection(ManyDesigns[SelectionQuestion]):
    name, noun = "select", "selection"
    question_type = SelectionQuestion
    result_type = SelectionResult
    why_no_precision = (
        "A selection takes no precision: it runs until it can decide. How close a call may be is "
        "set by --indifference and --tolerance."
    )

    def __init__(self, question: SelectionQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        course = TerminatingRace if settings.terminating else Looks
        self._course: TerminatingRace | Looks = course(question.criteria, settings, len(designs))

    @property
    def decisive(self) -> Sequence[Spec]:
        return self.question.criteria.specs

    def ask(self) -> list[Request]:
        requests = self._course.ask()
        self.usage_fault = self._course.misuse is not None
        self.done = self._course.decided or self.usage_fault
        return requests

    def tell(self, evidence: Evidence) -> None:
        self._course.tell(evidence)

    def hints(self) -> Sequence[int]:
        return self._course.hints()

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        misuse = self._course.misuse
        return ("failed", misuse) if misuse else self._conclusion(progress).ending()

    def sentence(self, progress: Progress) -> str:
        return self._conclusion(progress).sentence()

    def answer(self, progress: Progress) -> SelectionResult:
        return self._conclusion(progress).result(self.fields(progress))

    def leaders(self) -> Sequence[int]:
        return self._course.judge.running()

    def stage(self) -> str:
        return f"{len(self.leaders()):,} of {counted(len(self.designs), 'design')} in the running"

    def save(self) -> SavedStandings | None:
        return self._course.save() if isinstance(self._course, Looks) else None

    def restore(self, saved: Any) -> None:
        if isinstance(self._course, Looks):
            self._course.restore(wire.build(SavedStandings, saved))

    def _conclusion(self, progress: Progress) -> Conclusion:
        decided = self._course.decided and not self._course.misuse
        return Conclusion(self._course.judge, self.designs, self.settings, progress, decided)
