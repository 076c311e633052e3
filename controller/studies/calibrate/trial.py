"""Runs the model at the best fit. That shows how near it comes, and whether it can be trusted.

The waves give most designs one replication, in which no health check can see anything.
"""

from collections.abc import Sequence

import numpy as np

from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.controller.experiment.assessment.assessor import REPEATING
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.stats.degenerate import without_repeats
from mrip.controller.studies.calibrate import reading
from mrip.controller.studies.calibrate.question import Figure

AT_THE_BEST, OF_THE_TWIN = 50, 10  # replications
_LONGER, _MAX_GROWTH = 4, 16  # than a design of the last wave; and then, while it is in doubt
_MIN_DISTINCT = 5  # values, for two equal sets of replications to be no chance
_FAR = 4.5  # standard errors
_BY_NUMBER = (
    "The model takes its random numbers from the replication's number, and not from its seed. So "
    "all designs had the same luck, and the ranges would be far too narrow. In Python, draw from "
    "sim.rng or pass sim.seed on. A program gets its seed as {seed} in its arguments."
)


class Trial:
    def __init__(
        self, design: int, twin: int, count: int, figures: Sequence[Figure], settings: Settings
    ) -> None:
        """The `twin` has the same arguments, on other streams. Other designs ran for `count`."""
        self.design, self.twin = design, twin
        self.evidence: dict[int, Evidence] = {}
        self._figures = figures
        self._terminating = settings.terminating
        own = max(_LONGER * count, AT_THE_BEST * settings.terminating)
        self._wanted = {design: own, twin: OF_THE_TWIN if settings.terminating else count}
        self._awaited = set(self._wanted)
        self._most = _MAX_GROWTH * own

    @property
    def done(self) -> bool:
        return not self._awaited

    def ask(self, reader: reading.Reader) -> list[Request]:
        wanted, self._wanted = self._wanted, {}
        return [reader.request(design, count) for design, count in wanted.items()]

    def tell(self, evidence: Evidence) -> None:
        self.evidence[evidence.design] = evidence
        may_go_on = evidence.status == "running" and evidence.count < self._most
        if evidence.design == self.design and may_go_on and self._may_pass(evidence):
            self._wanted[self.design] = 2 * evidence.count
        else:
            self._awaited.discard(evidence.design)

    def distrust(self, fits: bool) -> str | None:
        """Why the answer cannot be trusted, if that is so. Call it when the trial is done."""
        own, twin = self.evidence[self.design], self.evidence[self.twin]
        if fault := self._fault(own):
            return fault
        if self._repeat(own, twin):
            return _BY_NUMBER if self._terminating else REPEATING
        if not fits or own.status == "failed":
            return None
        if not self._terminating and reading.drifting(own, self._figures):
            return "At the best fit the model does not settle, as when a queue is overloaded."
        for figure in (one for one in self._figures if one.long_run):
            found = reading.estimate_of(own, figure)
            if found and found.value is not None and found.low is not None:
                error = np.hypot(reading.standard_error(found), figure.errors[0])
                if abs(found.value - figure.values[0]) > _FAR * error:
                    return (
                        f"A longer run at the best fit gave {figure.name}={found.value:.4g}, far "
                        f"from the {figure.values[0]:g} that shorter runs around it suggested. The "
                        "model may jump near there. Try narrower ranges."
                    )
        return None

    def _may_pass(self, evidence: Evidence) -> bool:
        """Whether it shows a fault that a longer run may clear up."""
        if (fault := evidence.verdict.fault) is not None and self._fault(evidence):
            return not fault.lasting
        return not self._terminating and reading.drifting(evidence, self._figures)

    def _fault(self, evidence: Evidence) -> str | None:
        if (fault := evidence.verdict.fault) is None:
            return None
        averaged = {
            n for one in self._figures if one.long_run for n in formula_of(one.spec).measures
        }
        harmless = fault.warning.code == "heavy-tail" and fault.warning.measure not in averaged
        return None if harmless else fault.warning.text

    def _repeat(self, own: Evidence, twin: Evidence) -> bool:
        """Whether the two gave the same values, although their streams differ."""
        if not self._terminating:
            checkpoints = *own.newest_checkpoints(), *twin.newest_checkpoints()
            summaries = [one for checkpoint in checkpoints for one in checkpoint.measures]
            names = {name for one in self._figures for name in formula_of(one.spec).measures}
            groups = [[one for one in summaries if one.name == name] for name in names]
            return all(len(without_repeats(group)) < len(group) for group in groups)
        ours_first = own.first_values()
        pairs = [
            (values, ours_first.get(measure, values[:0])[: len(values)])
            for measure, values in twin.first_values().items()
        ]
        varied = [pair for pair in pairs if len(set(pair[0])) >= _MIN_DISTINCT]
        return any(np.array_equal(*pair) for pair in varied)
