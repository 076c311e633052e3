"""What is asked: a run, a sweep or a selection, and what is uncertain about its inputs."""

import json
from dataclasses import dataclass
from typing import Any

from mrip.common.errors import ProtocolError
from mrip.controller.experiment.study import Question, Study
from mrip.controller.studies.inputs.uncertainty import Uncertainty
from mrip.controller.studies.select.question import SelectionQuestion
from mrip.controller.studies.sweep.question import SweepQuestion

MAX_DESIGNS = 100  # each is simulated at hundreds of draws


@dataclass(frozen=True, kw_only=True)
class UncertainQuestion(Question):
    """It has no designs of its own at the start: each is one of `inner` at a draw."""

    inner: Question
    uncertainty: Uncertainty

    def study(self, usual: type[Study[Any]]) -> type[Study[Any]]:
        return next(one for one in Study.by_name.values() if one.question_type is type(self))

    def facts(self) -> dict[str, object]:
        designs = self.inner.designs
        given = {name: {repr(one): None} for name, one in json.loads(designs[0].params).items()}
        for name in dict.fromkeys(name for design in designs for name in design.shown):
            given[name] = dict.fromkeys(
                str(one.shown[name]) for one in designs if name in one.shown
            )
        known = (name for name in given if name not in self.uncertainty.names)
        return self.inner.facts() | {
            "Arguments": " ".join(f"{name}={','.join(given[name])}" for name in known) or None,
            "Uncertain": "; ".join(self.uncertainty.texts),
        }

    @property
    def about_designs(self) -> Question:
        return self.inner if len(self.inner.designs) > 1 else self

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
