"""The run, the sweep and the selection under uncertain inputs."""

from typing import Any

import numpy as np

from mrip.common.summaries.distribution import Histogram
from mrip.controller.experiment.study import Progress
from mrip.controller.results.run import Result
from mrip.controller.results.uncertain import (
    UncertainDesignResult,
    UncertainPointResult,
    UncertainResult,
    UncertainSelectionResult,
    UncertainSweepResult,
)
from mrip.controller.stats.inputs.true_means import Spread
from mrip.controller.studies.select.study import Selection
from mrip.controller.studies.single.study import Run
from mrip.controller.studies.sweep.study import Sweep
from mrip.controller.studies.uncertain import findings
from mrip.controller.studies.uncertain.over_draws import Contest, OverDraws
from mrip.controller.studies.uncertain.question import (
    UncertainQuestion,
    UncertainSelectionQuestion,
    UncertainSweepQuestion,
)

_BINS, _LEFT_OFF = 24, 0.005  # of the histogram of a true mean; the share beyond each of its ends


class UncertainRun(OverDraws[UncertainQuestion]):
    name, noun = "uncertain.run", "run"
    inner_study, question_type, result_type = Run, UncertainQuestion, UncertainResult

    def answer(self, progress: Progress) -> UncertainResult:
        fields = self._with_ranges(0, self._plain_answer(progress))
        spreads = {name: spread for (_, name), spread in self._spreads.items()}
        fields |= self._counts | {"observations": progress.observations}
        return UncertainResult(
            **fields,
            answer=findings.of_a_run(fields["estimates"], spreads, progress.status),
            true_means={name: _histogram(one) for name, one in spreads.items() if one.signal},
        )

    def _contest(self) -> None:
        return None

    def _plain_answer(self, progress: Progress) -> Result:
        result = self._averaging.study.answer(self._inner_progress(progress))
        assert isinstance(result, Result)
        return result


class UncertainSweep(OverDraws[UncertainSweepQuestion]):
    name, noun = "uncertain.sweep", "sweep"
    inner_study, question_type, result_type = Sweep, UncertainSweepQuestion, UncertainSweepResult

    def answer(self, progress: Progress) -> UncertainSweepResult:
        fields: dict[str, Any] = vars(self._averaging.study.answer(self._inner_progress(progress)))
        points = [UncertainPointResult(**own) for own in self._points(fields["points"])]
        answer = findings.of_chances(points, self._objective(), progress.status)
        fields |= self._counts | {"points": points, "answer": answer}
        return UncertainSweepResult(**fields)

    def _objective(self) -> str | None:
        """The first estimate that is minimised or maximised."""
        question, known = self.question.inner, self._trials.names
        named = [name for name in question.aims if name in known]
        return next((name for name in (*named, *known) if question.aim(name)), None)

    def _contest(self) -> Contest | None:
        if (name := self._objective()) is None:
            return None
        return self._tables(name) * (1 if self.question.inner.aim(name) == "minimise" else -1), []


class UncertainSelection(OverDraws[UncertainSelectionQuestion]):
    name, noun = "uncertain.select", "selection"
    inner_study, question_type = Selection, UncertainSelectionQuestion
    result_type = UncertainSelectionResult
    why_no_precision = Selection.why_no_precision
    needs_ranges = False

    def answer(self, progress: Progress) -> UncertainSelectionResult:
        fields: dict[str, Any] = vars(self._averaging.study.answer(self._inner_progress(progress)))
        points = [UncertainDesignResult(**own) for own in self._points(fields["points"])]
        answer = findings.of_a_choice(fields["answer"], points, fields["best"])
        fields |= self._counts | {"points": points, "answer": answer}
        return UncertainSelectionResult(**fields)

    def _contest(self) -> Contest | None:
        criteria = self.question.inner.criteria
        if any(spec.name not in self._trials.names for spec in criteria.specs):
            return None
        limits = [one.sign * (self._tables(one.spec.name) - one.limit) for one in criteria.targets]
        if criteria.objective is None:
            return np.array(criteria.values) * criteria.sign, limits
        return self._tables(criteria.objective.name) * criteria.sign, limits


def _histogram(spread: Spread) -> Histogram:
    ends = np.quantile(spread.means, [_LEFT_OFF, 1 - _LEFT_OFF])
    counts, edges = np.histogram(
        spread.means, _BINS, (min(ends[0], spread.low), max(ends[1], spread.high))
    )
    return Histogram(edges.tolist(), (counts / len(spread.means)).tolist())
