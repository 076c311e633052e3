"""The study that runs every design to the precision, and compares each with its baseline."""

from collections.abc import Sequence

from mrip.common.settings.run import Settings
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.studies.many_designs import ManyDesigns, worst_status
from mrip.controller.studies.sweep.differences import compare
from mrip.controller.studies.sweep.question import EVERY_ESTIMATE, SweepQuestion


class Sweep(ManyDesigns[SweepQuestion]):
    name = noun = "sweep"
    question_type = SweepQuestion
    result_type = SweepResult
    designs_stand_alone = True

    def __init__(self, question: SweepQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        self._open = set(range(len(designs)))
        self._asked = False

    def ask(self) -> list[Request]:
        if self._asked:
            return []
        self._asked = True
        goal, paired = self.settings.goal, self.question.compares and not self.question.independent
        return [Request(design, goal=goal, paired=paired) for design in sorted(self._open)]

    def tell(self, evidence: Evidence) -> None:
        self._open.discard(evidence.design)
        self.done = not self._open

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        return worst_status(self.results(progress))

    def answer(self, progress: Progress) -> SweepResult:
        fields = self.fields(progress)
        fields["differences"] = compare(self.question, self.settings, progress.evidence)
        fields["notes"] += self._last_notes(progress, fields["points"])
        return SweepResult(**fields)

    def overview(self, progress: Progress) -> Result:
        results = self.results(progress)
        return self.as_one_run(progress, results, self._last_notes(progress, results))

    def stage(self) -> str:
        return f"{len(self.designs) - len(self._open):,} of {len(self.designs):,} designs"

    def awaited(self, progress: Progress) -> list[Result]:
        return [progress.evidence(design).result() for design in self._open]

    def _last_notes(self, progress: Progress, results: Sequence[PointResult]) -> list[str]:
        if progress.status != "converged":
            return []
        known = {estimate.name for result in results for estimate in result.estimates}
        curves = "Curves get no differences from the baseline. The report overlays them."
        return [curves] * bool(self.question.compares and results[0].curves) + [
            f"There is no estimate {name} to {aim}."
            for name, aim in self.question.aims.items()
            if name not in (EVERY_ESTIMATE, *known)
        ]
