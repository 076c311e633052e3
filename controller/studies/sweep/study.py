"""The study that runs every design to the precision, and compares each with its baseline."""

from collections.abc import Sequence
from dataclasses import replace

from mrip.common.settings.run import Settings
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.studies.many_designs import ManyDesigns, worst_status
from mrip.controller.studies.sweep.compared import ComparedEstimates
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
        self._to_ask = dict.fromkeys(range(len(designs)), 0)  # with the least count of each
        self._told: dict[int, Evidence] = {}
        self._compared = ComparedEstimates(question, settings)

    @property
    def has_baselines(self) -> bool:
        return self.question.compares

    def ask(self) -> list[Request]:
        asked, self._to_ask = sorted(self._to_ask.items()), {}
        goal, paired = self.settings.goal, self.question.compares and not self.question.independent
        return [Request(design, goal=goal, paired=paired, least=least) for design, least in asked]

    def tell(self, evidence: Evidence) -> None:
        self._open.discard(evidence.design)
        self._told[evidence.design] = evidence
        if not self._open:  # whole rounds, so that the order in which designs end does not matter
            self._to_ask = self._compared.counts_needed(self._told.__getitem__)
            self._open = set(self._to_ask)
        self.done = not self._open

    def results(self, progress: Progress) -> list[PointResult]:
        return [
            _with_estimates(result, self._compared.of(design, progress.evidence), progress.status)
            for design, result in enumerate(super().results(progress))
        ]

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        return worst_status(self.results(replace(progress, status="converged")))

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


def _with_estimates(result: PointResult, more: list[Estimate], status: RunStatus) -> PointResult:
    """A design has not converged until these have. `status` is the sweep's."""
    if not more:
        return result
    asked = sum(one.requested for one in result.estimates)
    result = replace(
        result, estimates=[*result.estimates[:asked], *more, *result.estimates[asked:]]
    )
    short = [one for one in more if one.status in ("unconverged", "unreachable")]
    if result.status != "converged" or not short:
        return result
    reason = f"{short[0].name} cannot reach its precision: {short[0].reason}."
    if short[0].status == "unreachable":
        return replace(result, status="unreachable", reason=reason)
    reason = f"{short[0].name} has not reached its precision: {short[0].reason}."
    return replace(
        result, status=status if status in ("running", "stopped") else "limit", reason=reason
    )
