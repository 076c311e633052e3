"""What the published methods have in common: a warm-up, then checkpoints that give estimates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

from mrip.common.errors import MripError
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import LocalEstimate
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Backlog, Stepper, Steps, next_read
from mrip.engine.warmup.detector import Detector

# Heidelberger and Welch's spacing. Every checkpoint is a chance to stop on a variance that is too
# low by chance, so closer checkpoints give lower coverage.
CHECKPOINT_GROWTH = 1.5
MAX_FOR_VARIANCE = 1e70
MAX_HELD = 2**20  # observations kept while a detector searches; older ones count as warm-up


class Choices(NamedTuple):
    """What the user may choose for a method. None stands for the method's own default."""

    goal: Goal
    warmup: str | int | None
    batch_cycles: int | None


class Procedure(ABC):
    """A published method, applied to some estimates of one measure.

    A subclass writes `_steps`, which reads observations with `block = yield count`, and calls
    `_publish` at each of the method's checkpoints.
    """

    default_warmup: ClassVar[str | int]
    first_wait: ClassVar[str] = "too few observations for the method's first checkpoint"
    weighs_by_time: ClassVar[bool] = False
    serves_several: ClassVar[bool] = False  # otherwise each estimate has a procedure of its own

    def __init__(self, specs: Sequence[Spec], choices: Choices) -> None:
        self._specs = specs
        self._choices = choices
        warmup = choices.warmup
        self._detector = Detector(self.default_warmup if warmup is None else warmup)
        self._discarded = 0
        self._estimates: dict[Spec, LocalEstimate] = {}
        self._wait("the warm-up is not over")
        self._steppers: list[Stepper] = []
        self._search = Stepper(self._warm_up())
        self._held = Backlog()

    @abstractmethod
    def _steps(self) -> Steps[None]:
        """The method itself, from the first observation after the warm-up."""

    def _checks(self) -> list[Steps[None]]:
        """Procedures that watch the same observations, and raise if the method does not apply."""
        return []

    def add(self, block: Block) -> None:
        if block.durations is not None and not self.weighs_by_time:
            raise self._refusal("it is a level, and the method cannot weigh values by time")
        if self._specs[0].kind == "var" and abs(block.values).max(initial=0) > MAX_FOR_VARIANCE:
            cause = f"fourth powers of values beyond {MAX_FOR_VARIANCE:g} overflow"
            raise self._refusal(cause, "Observe it in larger units.")
        if self._steppers:
            self._pass_on(block)
            return
        self._held.append(block)
        self._search.add(block)
        if self._steppers and len(self._held):
            self._pass_on(self._held.take(len(self._held)))

    def report(self) -> list[LocalEstimate]:
        return [self._estimates[spec] for spec in self._specs]

    def _warm_up(self) -> Steps[None]:
        seen = 0
        while self._detector.cut is None:
            block = yield next_read(seen)
            self._detector.add(block.values)
            seen += len(block.values)
            excess = max(self._detector.cut or 0, seen - MAX_HELD) - self._discarded
            if excess > 0:
                self._held.take(excess)
                self._discarded += excess
        self._wait(self.first_wait)
        self._steppers = [Stepper(steps) for steps in (*self._checks(), self._steps())]

    def _pass_on(self, block: Block) -> None:
        for stepper in self._steppers:
            stepper.add(block)

    def _wait(self, reason: str) -> None:
        for spec in self._specs:
            self._estimates[spec] = LocalEstimate(spec.name, 0, self._discarded, waiting_for=reason)

    def _publish(
        self,
        spec: Spec,
        observations: int,
        value: float,
        variance: VarianceOfMean | None,
        waiting_for: str = "the values hardly vary so far",
    ) -> None:
        """Records an estimate. A variance of 0 is withheld: a rare event may not have come yet."""
        estimate = LocalEstimate(spec.name, int(observations), self._discarded, float(value))
        if variance is None or variance.value <= 0:
            self._estimates[spec] = replace(estimate, waiting_for=waiting_for)
        else:
            self._estimates[spec] = replace(
                estimate,
                variance=float(variance.value),
                degrees_of_freedom=float(variance.degrees_of_freedom),
            )

    def _refusal(self, cause: str, remedy: str = "Use --method auto.") -> MripError:
        measure = self._specs[0].measure
        return MripError(f"The chosen method cannot go on with {measure!r}: {cause}. {remedy}")
