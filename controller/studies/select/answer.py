"""From a judge's verdicts to the result of a selection, and to its answer in words."""

from collections.abc import Sequence
from typing import Any

from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.text import counted, percent, rounded_down, some_of
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.study import Progress
from mrip.controller.results.run import RunStatus
from mrip.controller.results.selection import DesignResult, DesignVerdict, SelectionResult
from mrip.controller.results.sweep import PointResult
from mrip.controller.results.swept_values import NAME, Params, label_of
from mrip.controller.studies.select.judge import Judge, estimate_of
from mrip.controller.studies.select.question import Criteria, Target

_MAX_NAMED = 8
_KINDS_IN_WORDS = {
    "mean": "mean {}",
    "var": "variance of {}",
    "sd": "standard deviation of {}",
    "cv": "coefficient of variation of {}",
    "curve": "curve of {}",
}
_COMPARISONS = {
    ">": "over",
    ">=": "at least",
    "<": "under",
    "<=": "at most",
    "==": "equal to",
    "!=": "other than",
}
_MISSING_THAT_MATTERS = 0.01  # of the choice's replications


class Conclusion:
    def __init__(
        self, judge: Judge, designs: Designs, settings: Settings, progress: Progress, decided: bool
    ) -> None:
        """`decided` says that the judge wants nothing more."""
        self._judge = judge
        self._designs = designs
        self._confidence = percent(settings.goal.confidence)
        self._progress = progress
        self._decided = decided and progress.fault is None

    def ending(self) -> tuple[RunStatus, str | None]:
        """A design that was left out may have been the best."""
        standings, left_out = self._judge.standings, self._judge.left_out()
        grave: dict[str, RunStatus] = {"failed": "failed", "cannot tell": "unreachable"}
        for fate, status in grave.items():
            if found := [i for i in left_out if standings[i].fate == fate]:
                others = f" (and at {self._named(found[1:])})" * (len(found) > 1)
                return status, f"At {self._named(found[:1])}{others}: {standings[found[0]].why}"
        return "converged", None

    def result(self, fields: dict[str, Any]) -> SelectionResult:
        """`fields` are those of a sweep of the same designs."""
        judge, progress = self._judge, self._progress
        verdicts, running = judge.verdicts(self._decided), judge.running()
        if progress.fault is not None:
            verdicts = [
                one if one in ("failed", "not needed") else "cannot tell" for one in verdicts
            ]
        results = [
            _design_result(design, verdict, standing.why, progress.status)
            for design, verdict, standing in zip(
                fields["points"], verdicts, judge.standings, strict=True
            )
        ]
        fields["points"] = results
        return SelectionResult(
            **fields,
            best=results[running[0]].params if self._decided and running else None,
            answer=self.sentence(),
            ranking=_ranking(judge.criteria, results, running),
        )

    def sentence(self) -> str:
        if (fault := self._progress.fault) is not None:
            what = "The output" if fault.warning.measure is None else repr(fault.warning.measure)
            return f"There is no answer to trust. {what} fails a health check: {fault.reason}."
        if not self._decided:
            return "" if self._progress.status == "failed" else self._open()
        text = self._choice() if self._judge.running() else self._none()
        return text + self._left_out() + self._rarity()

    def _rarity(self) -> str:
        """No rule can allow for an event that no design has shown."""
        judge, evidence = self._judge, self._progress.evidence
        judged = set(range(len(judge.standings))) - {*judge.left_out()}
        verdicts = judge.verdicts(True)
        counts = [evidence(i).count for i in judged if verdicts[i] not in ("not needed", "failed")]
        if not (fewest := min(filter(None, counts), default=0)):
            return ""
        what = "replications" if evidence(0).counts_replications else "observations"
        return (
            f" Some designs had only {fewest:,} {what}, so an event rarer than 1 in "
            f"{rounded_down(fewest / 3):,} could have been missed there. If such an event could "
            f"change the answer, give --min-{what}."
        )

    def _choice(self) -> str:
        judge = self._judge
        criteria, [best] = judge.criteria, judge.running()
        designs = counted(len(judge.standings) - len(judge.left_out()), "design")
        text = f"Choose {self._named([best])}. With {self._confidence} confidence, "
        if criteria.targets:
            text += f"it keeps {_targets(criteria)}, and "
        if criteria.objective is None:
            beyond = "lower" if criteria.sign > 0 else "higher"
            text += f"none of the {designs} does so with a {beyond} value of {criteria.argument}."
        else:
            text += (
                f"its {in_words(criteria.objective)} is within {criteria.indifference:g} of the "
                f"{'lowest' if criteria.sign > 0 else 'highest'} among "
                + (f"those of the {designs} that do." if criteria.targets else f"the {designs}.")
            )
        return text + self._missing(best) + _tolerances(criteria)

    def _missing(self, design: int) -> str:
        """A design may look good because it gives no value on its worst days."""
        result, shares = self._progress.evidence(design).result(), {}
        estimates = {estimate.name: estimate for estimate in result.estimates}
        for spec in self._judge.criteria.specs:
            if (one := estimate_of(spec, estimates)) and one.missing and one.per != "observation":
                shares[spec.measure] = one.missing / result.observations
        return "".join(
            f" But {self._named([design])} had no value of {measure} in {share:.0%} of its "
            "replications, so this holds only for the others."
            for measure, share in shares.items()
            if share >= _MISSING_THAT_MATTERS
        )

    def _none(self) -> str:
        criteria = self._judge.criteria
        if not (missed := sum(one.fate == "misses" for one in self._judge.standings)):
            return "There is no answer."
        return (
            f"No design is good enough. With {self._confidence} confidence, none of the "
            f"{counted(missed, 'design')} keeps {_targets(criteria)}.{_tolerances(criteria)}"
        )

    def _left_out(self) -> str:
        groups: dict[str, list[int]] = {}
        for design in self._judge.left_out():
            hangs = self._progress.evidence(design).ending == "timed out"
            groups.setdefault("seemed to hang" if hangs else "could not be judged", []).append(
                design
            )
        told = ", and ".join(f"{self._named(some)}, which {why}" for why, some in groups.items())
        return told and f" That leaves out {told}."

    def _open(self) -> str:
        judge, running = self._judge, self._judge.running()
        text = f"No choice yet. Still in the running: {self._named(running)}."
        meeting = [i for i in running if judge.standings[i].fate == "meets"]
        if judge.criteria.targets and meeting:
            text += f" Of those, {self._named(meeting[:1])} keeps {_targets(judge.criteria)}."
        return text

    def _named(self, designs: Sequence[int]) -> str:
        return some_of(
            designs, _MAX_NAMED, lambda design: _label(self._designs[design].shown), "; "
        )


def _design_result(
    design: PointResult, verdict: DesignVerdict, why: str | None, status: RunStatus
) -> DesignResult:
    """A design has converged once it has its verdict."""
    own: dict[DesignVerdict, RunStatus] = {
        "in the running": "stopped" if status == "failed" else status,
        "cannot tell": "unreachable",
        "failed": "failed",
    }
    missed = verdict == "misses a target"
    fields: dict[str, Any] = vars(design) | {"status": own.get(verdict, "converged")}
    fields["reason"] = None if missed else why
    return DesignResult(**fields, verdict=verdict, missed=why if missed else None)


def _ranking(criteria: Criteria, results: Sequence[DesignResult], running: list[int]) -> list[int]:
    def merit(index: int) -> tuple[bool, bool, float]:
        if criteria.objective is None:
            return False, False, criteria.sign * criteria.values[index]
        name, design = criteria.objective.name, results[index]
        value = next((one.value for one in design.estimates if one.name == name), None)
        return design.verdict != "dropped", value is None, criteria.sign * (value or 0.0)

    front = set(running)
    return [*running, *sorted((i for i in range(len(results)) if i not in front), key=merit)]


def _targets(criteria: Criteria) -> str:
    return " and ".join(map(target_in_words, criteria.targets))


def target_in_words(target: Target) -> str:
    """Such as "the mean wait below 2", which a design keeps."""
    side = "at or " * target.inclusive + ("below" if target.sign > 0 else "above")
    return f"the {in_words(target.spec)} {side} {target.limit:.12g}"


def _tolerances(criteria: Criteria) -> str:
    spans = [
        f"a {in_words(one.spec)} from {one.limit - one.tolerance:.6g} to "
        f"{one.limit + one.tolerance:.6g}"
        for one in criteria.targets
    ]
    text = f" A design with {' or '.join(spans)} is too near the limit to judge surely."
    return text * bool(spans)


def in_words(spec: Spec) -> str:
    statistic = spec.name.rpartition(":")[2]
    if spec.needs_hits:
        threshold = f"{_COMPARISONS[spec.comparison]} {spec.threshold:.12g}"
        return f"share of cases with {spec.measure} {threshold}"
    if spec.kind == "quantile":
        rank = statistic.removeprefix("p")
        ending = {"1": "st", "2": "nd", "3": "rd"}.get(rank[-1]) if rank[-2:-1] != "1" else None
        return f"{rank}{ending or 'th'} percentile of {spec.measure}"
    if spec.needs_tail:
        end = "lowest" if spec.probability < 0.5 else "highest"
        size = percent(round(min(spec.probability, 1 - spec.probability), 12))
        return f"mean of the {end} {size} of {spec.measure}"
    return _KINDS_IN_WORDS.get(spec.kind, "{}").format(spec.measure)


def _label(params: Params) -> str:
    arguments = label_of({name: value for name, value in params.items() if name != NAME})
    if NAME not in params:
        return arguments
    return f'"{params[NAME]}"' + f" ({arguments})" * bool(arguments)
