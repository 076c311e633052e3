"""What is asked: a run, a sweep or a selection, and what is uncertain about its inputs."""

from dataclasses import dataclass

from mrip.common.errors import ProtocolError
from mrip.controller.experiment.study import Question
from mrip.controller.studies.inputs.uncertainty import Uncertainty
from mrip.controller.studies.select.question import SelectionQuestion
from mrip.controller.studies.sweep.question import SweepQuestion

MAX_DESIGNS = 100  # each is simulated at hundreds of draws


@dataclass(frozen=True, kw_only=True)
class UncertainQuestion(Question):
    """It has no designs of its own at the start: each is one of `inner` at a draw."""

    inner: Question
    uncertainty: Uncertainty

    def facts(self) -> dict[str, object]:
        return self.inner.facts() | {"Uncertain": "; ".join(self.uncertainty.texts)}

    def limits(self, estimate: str) -> list[float]:
        return self.inner.limits(estimate)

    def check(self) -> None:
        if not (self.uncertainty.sources and 0 < len(self.inner.designs) <= MAX_DESIGNS):
            raise ProtocolError("it has no uncertain inputs, no designs, or too many")


@dataclass(frozen=True, kw_only=True)
class UncertainSweepQuestion(UncertainQuestion):
    inner: SweepQuestion


@dataclass(frozen=True, kw_only=True)
class UncertainSelectionQuestion(UncertainQuestion):
    inner: SelectionQuestion
