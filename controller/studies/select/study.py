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
from mrip.controller.results.sweep import PointResult
from mrip.controller.studies.many_designs import ManyDesigns
from mrip.controller.studies.select.answer import Conclusion
from mrip.controller.studies.select.fresh_estimate import FreshEstimate
from mrip.controller.studies.select.question import SelectionQuestion
from mrip.controller.studies.select.rounds import TerminatingRace
from mrip.controller.studies.select.steady_state import Looks, SavedStandings


class Selection(ManyDesigns[SelectionQuestion]):
    name, noun = "select", "selection"
    question_type = SelectionQuestion
    result_type = SelectionResult
    why_no_precision = (
        "A selection takes no precision: it runs until it can decide. To say how small a "
        "difference no longer matters, give --indifference or --tolerance."
    )

    def __init__(self, question: SelectionQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        count = len(question.designs)
        course = TerminatingRace if settings.terminating else Looks
        self._course: TerminatingRace | Looks = course(question.criteria, settings, count)
        self._counts: dict[int, int] = {}
        self._fresh: FreshEstimate | None = None

    @property
    def decisive(self) -> Sequence[Spec]:
        return self.question.criteria.specs

    def ask(self) -> list[Request]:
        requests = [] if self._fresh else self._course.ask()
        self.usage_fault = self._course.misuse is not None
        if self._course.decided and not (self._fresh or self.usage_fault):
            for chosen in self._course.judge.running():
                count = max(self._counts.get(chosen, 0), self._course.judge.standings[chosen].count)
                criteria = self.question.criteria
                self._fresh = FreshEstimate(chosen, count, criteria, self.settings, self.designs)
        if self._fresh is not None and self._fresh.result is None:
            return requests + self._fresh.ask()
        self.done = self._course.decided or self.usage_fault
        return requests

    def tell(self, evidence: Evidence) -> None:
        if (fresh := self._fresh) is None or evidence.design != fresh.design:
            if evidence.design < len(self.question.designs):
                self._counts[evidence.design] = evidence.count
                self._course.tell(evidence)
        elif self._course.judge.sets_aside(fresh.chosen, evidence):
            self._fresh = None
            self._course.go_on()
        else:
            fresh.tell(evidence)

    def hints(self) -> Sequence[int]:
        return [self._fresh.design] if self._fresh else self._course.hints()

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        misuse = self._course.misuse
        return ("failed", misuse) if misuse else self._conclusion(progress).ending()

    def sentence(self, progress: Progress) -> str:
        return self._conclusion(progress).sentence()

    def answer(self, progress: Progress) -> SelectionResult:
        fresh = self._fresh and self._fresh.result
        fields = self.fields(progress)
        fields["fresh_observations"] = fresh.observations if fresh else 0
        fields["why_plain"] = self._why_plain(fields["points"]) if self.done else None
        return self._conclusion(progress).result(fields)

    def results(self, progress: Progress) -> list[PointResult]:
        return super().results(progress)[: len(self.question.designs)]

    def leaders(self) -> Sequence[int]:
        return self._course.judge.running()

    def stage(self) -> str:
        designs = counted(len(self.question.designs), "design")
        return f"{len(self.leaders()):,} of {designs} in the running"

    def save(self) -> SavedStandings | None:
        return self._course.save() if isinstance(self._course, Looks) else None

    def restore(self, saved: Any) -> None:
        if isinstance(self._course, Looks):
            self._course.restore(wire.build(SavedStandings, saved))

    def _result_of(self, evidence: Evidence, progress: Progress, full: bool) -> PointResult:
        own, fresh = super()._result_of(evidence, progress, full), self._fresh
        if fresh is None or fresh.result is None or evidence.design != fresh.chosen:
            return own
        anew = ("estimates", "histograms", "model_time")
        fields = vars(own) | {name: getattr(fresh.result, name) for name in anew}
        fields["observations"] += fresh.result.observations * (fresh.design != fresh.chosen)
        # Notes on the old estimates would quote figures that the result no longer shows.
        warned = [one.text for one in own.warnings]
        fields["notes"] = [*dict.fromkeys([*filter(warned.count, own.notes), *fresh.result.notes])]
        return PointResult(**fields)

    def _why_plain(self, designs: Sequence[PointResult]) -> str | None:
        corrected = any(e.plain_low is not None for one in designs for e in one.estimates)
        if corrected or isinstance(self._course, Looks) or not self.settings.keeps_controls:
            return None
        return self._course.values.why_plain()

    def _conclusion(self, progress: Progress) -> Conclusion:
        decided = self._course.decided and not self._course.misuse
        return Conclusion(self._course.judge, self.designs, self.settings, progress, decided)
