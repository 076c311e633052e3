"""What the studies of several designs share: a result for each, and the notes on them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from mrip.common.health import HealthWarning
from mrip.common.text import some_of
from mrip.controller.experiment.assessment.control_gain import SHORTENED, rare_event_notes
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.study import Progress, Q, Study
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Outcome, Result, RunStatus
from mrip.controller.results.sweep import AnsweredResult, PointResult, SweepResult
from mrip.controller.results.swept_values import label_of

# In a study that keeps every replication, only this number of the leading designs get intervals,
# and as many of those that ran longest. The other designs get only values. LIVE is while it runs.
MAX_WITH_INTERVALS, MAX_WITH_INTERVALS_LIVE = 200, 20
_LEADERS_SHOWN = 4
_MAX_NAMED, _MAX_NOTES = 5, 20


class ManyDesigns(Study[Q]):
    result_type: ClassVar[type[Outcome]] = AnsweredResult

    def sentence(self, progress: Progress) -> str:
        """The answer in words, so far."""
        return ""

    def leaders(self) -> Sequence[int]:
        """The designs that matter most, in order of importance. By default the newest first."""
        return range(len(self.designs))[::-1]

    def answer(self, progress: Progress) -> SweepResult:
        return AnsweredResult(**self.fields(progress), answer=self.sentence(progress))

    def overview(self, progress: Progress) -> Result:
        designs = dict.fromkeys([*self.leaders()[:_LEADERS_SHOWN], *progress.failed[:_MAX_NOTES]])
        shown = [self._result_of(progress.evidence(design), progress, True) for design in designs]
        last_word = self.sentence(progress) if progress.status != "running" else ""
        return self.as_one_run(progress, shown, [last_word] * bool(last_word))

    def fields(self, progress: Progress) -> dict[str, Any]:
        """The keyword arguments for a SweepResult, with no differences."""
        results = self.results(progress)
        return {
            "status": progress.status,
            "seed": self.settings.seed,
            "observations": progress.observations,
            "seconds": progress.seconds,
            "confidence": self.settings.goal.confidence,
            "points": results,
            "differences": [],
            "reason": progress.reason,
            "notes": _notes(progress, results),
        }

    def results(self, progress: Progress) -> list[PointResult]:
        most = MAX_WITH_INTERVALS_LIVE if progress.status == "running" else MAX_WITH_INTERVALS
        evidence = list(map(progress.evidence, range(len(self.designs))))
        longest = sorted(evidence, key=lambda one: -one.count)[:most]
        full = {*self.leaders()[:most], *(one.design for one in longest)}
        return [self._result_of(one, progress, one.design in full) for one in evidence]

    def as_one_run(
        self, progress: Progress, shown: Sequence[PointResult], more_notes: Sequence[str] = ()
    ) -> Result:
        engines = progress.engines()
        warnings = [*progress.warnings, *(one for result in shown for one in result.warnings)]
        return Result(
            progress.status,
            self.settings.seed,
            progress.observations,
            progress.seconds,
            _labelled_estimates(shown),
            [one for one in engines if one.observations or one.state != "stopped"],
            progress.reason,
            [*_notes(progress, shown), *more_notes],
            terminating=self.settings.terminating,
            warnings=list(dict.fromkeys(warnings)),
        )

    def _result_of(self, evidence: Evidence, progress: Progress, full: bool) -> PointResult:
        result = evidence.result() if full else evidence.brief_result()
        own: dict[str, Any] = {"params": self.designs[evidence.design].shown}
        if result.observations:
            own["warnings"] = [*progress.warnings, *result.warnings]
        if result.status == "running" and evidence.ending == "done":  # it has the count asked for
            own["status"] = "converged"
        elif result.status == "running" and progress.status != "running":
            own["status"] = "limit" if progress.status == "limit" else "stopped"
        if progress.status != "running" and result.observations:
            own["rows"] = evidence.rows()
        return PointResult(**vars(result) | own)


def worst_status(results: Sequence[PointResult]) -> tuple[RunStatus, str | None]:
    """The worst status of any design, and the reason of the first design that has it."""
    worst_first: tuple[RunStatus, ...] = ("failed", "limit", "unreachable")
    for status in worst_first:
        if found := [result for result in results if result.status == status]:
            return status, f"At {_first_and_others(found)}: {found[0].reason}"
    return "converged", None


def _first_and_others(results: Sequence[PointResult]) -> str:
    others = f" (and at {_named(results[1:])})" if len(results) > 1 else ""
    return label_of(results[0].params) + others


def _named(results: Sequence[PointResult]) -> str:
    return some_of(results, _MAX_NAMED, lambda result: label_of(result.params), "; ")


def _notes(progress: Progress, results: Sequence[PointResult]) -> list[str]:
    """The experiment's notes, then the designs' warnings and notes. A shared note comes once."""
    sharing: dict[str, list[PointResult]] = {}
    for result in results:
        warned = {warning.text for warning in result.warnings}
        own = [note for note in result.notes if note not in warned and SHORTENED not in note]
        reason = result.reason or ""
        if result.status == "failed" and reason not in (progress.reason or ""):
            cause = reason.strip().partition("\n\nThat was in ")[0].rpartition("\n")[2]
            own.append(f"The design failed. {cause}")
        for note in own:
            sharing.setdefault(note, []).append(result)
    found = _warnings(results, progress.warnings)
    found += (f"At {_named(some)}: {note}" for note, some in sharing.items())
    if (more := len(found) - _MAX_NOTES) > 0:
        found[_MAX_NOTES:] = [f"The designs' own results have {more:,} more notes."]
    estimates = (one for result in results for one in result.estimates)
    found += rare_event_notes(estimates, any(result.terminating for result in results))
    return [*progress.notes, *(one.text for one in progress.warnings), *found]


def _warnings(results: Sequence[PointResult], of_all: Sequence[HealthWarning]) -> list[str]:
    """One note for each fault. Its figures differ by design, so the first one's text is used."""
    sharing: dict[tuple[str, str | None], tuple[str, list[PointResult]]] = {}
    told = {(one.code, one.measure) for one in of_all}
    for result in results:
        for one in result.warnings:
            if (one.code, one.measure) not in told:
                sharing.setdefault((one.code, one.measure), (one.text, []))[1].append(result)
    return [f"At {_first_and_others(some)}: {text}" for text, some in sharing.values()]


def _labelled_estimates(results: Sequence[PointResult]) -> list[Estimate]:
    """The requested estimates of all designs, each with its design's label in its name."""
    return [
        replace(estimate, name=f"{label_of(result.params)} {estimate.name}")
        for result in results
        for estimate in result.estimates
        if estimate.requested and result.observations and result.status != "failed"
    ]
