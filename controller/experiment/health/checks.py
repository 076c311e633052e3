"""Gathers the verdicts on single designs, and checks the designs as a whole."""

from collections.abc import Iterator, Mapping

from mrip.common.health import MAX_TEXT_LENGTH, HealthWarning
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence, with_warning
from mrip.controller.experiment.health.designs import (
    Sample,
    idle_arguments,
    no_randomness,
    shared_fault,
)
from mrip.controller.experiment.health.fault import Fault

_MAX_SIGNS = 1000


class HealthChecks:
    def __init__(
        self, designs: Designs, evidence: Mapping[int, Evidence], one_answer: bool
    ) -> None:
        """`one_answer` says that the answer rests on all designs, so one fault may spoil it."""
        self.from_engines: tuple[HealthWarning, ...] = ()  # about the model
        self.fault: Fault | None = None  # while there is one, no confidence may be claimed
        self._designs = designs
        self._evidence = evidence
        self._one_answer = one_answer
        self._lasting: dict[int, Fault] = {}
        self._across: list[HealthWarning] = []  # about several designs
        self._signs: dict[str, int] = {}  # each with the first stream that showed it

    @property
    def warnings(self) -> list[HealthWarning]:
        return [*self.from_engines, *self._across]

    def warn(self, warning: HealthWarning) -> None:
        self.from_engines = with_warning(self.from_engines, warning)

    def is_confirmed(self, sign: str, stream: int) -> bool:
        """Whether another stream has shown this sign too."""
        if len(self._signs) < _MAX_SIGNS:
            self._signs.setdefault(sign[:MAX_TEXT_LENGTH], stream)
        return self._signs.get(sign, stream) != stream

    def see(self, evidence: Evidence) -> None:
        """Call it when the design's request has ended."""
        if (fault := evidence.verdict.fault) is not None and fault.lasting:
            self._lasting[evidence.design] = fault

    def check_midway(self) -> None:
        if self._one_answer and self._lasting and self.fault is None:
            self.fault = shared_fault(self._lasting, len(self._designs))

    def check_at_the_end(self) -> None:
        self.check_midway()
        if self._designs.lone:
            return
        samples = list(self._samples())
        if self._one_answer and self.fault is None and (fault := no_randomness(samples)):
            self.fault = fault
            self._across.append(fault.warning)
        self._across += filter(None, [idle_arguments(samples)])

    def _samples(self) -> Iterator[Sample]:
        for design, evidence in sorted(self._evidence.items()):
            if values := evidence.first_values():
                yield Sample(self._designs[design].shown, evidence.settings.seed, values)
