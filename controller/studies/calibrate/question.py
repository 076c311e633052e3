"""What a calibration is asked: the ranges of the inputs, and the figures to be met."""

from dataclasses import dataclass

import numpy as np

from mrip.common.errors import ProtocolError, UsageError
from mrip.common.immutable import immutable
from mrip.common.settings.specs import Spec
from mrip.common.text import percent, some_of
from mrip.controller.experiment.study import Question
from mrip.controller.stats.calibration.sample import Data
from mrip.controller.studies.inputs.ranges import Range

MAX_INPUTS = 10  # with more, a quadratic has too many terms
MAX_FIGURES, MAX_NUMBERS = 50, 2000  # each point of a curve is a number
MAX_CONFIDENCE = 0.99  # the waves rule out inputs for good, at a risk that must be far smaller


@immutable
class Figure:
    """One thing that is known of the real system: a number, or a curve."""

    name: str  # as the user wrote it
    spec: Spec
    long_run: bool  # False: the real system gave it once, as one replication does
    values: tuple[float, ...]
    errors: tuple[float, ...]  # the standard error with which each value was measured
    times: tuple[float, ...] = ()  # of a curve

    @property
    def text(self) -> str:
        if self.times:
            return f"{self.name} at {len(self.times):,} times"
        return f"{self.name}={self.values[0]:g}" + f"±{self.errors[0]:g}" * bool(self.errors[0])

    def check(self) -> None:
        if not len(self.values) == len(self.errors) == (len(self.times) or 1):
            raise ProtocolError("a figure does not fit its times")


@dataclass(frozen=True, kw_only=True)
class CalibrationQuestion(Question):
    ranges: tuple[Range, ...]
    figures: tuple[Figure, ...]

    @property
    def once(self) -> list[Figure]:
        return [figure for figure in self.figures if not figure.long_run]

    @property
    def long_run(self) -> list[Figure]:
        return [figure for figure in self.figures if figure.long_run]

    def data(self) -> Data:
        once, long_run = self.once, self.long_run
        return Data(
            np.array([value for figure in once for value in figure.values]),
            np.array([error for figure in once for error in figure.errors]),
            tuple(place for place, figure in enumerate(once) for _ in figure.values),
            np.array([figure.values[0] for figure in long_run]),
            np.array([figure.errors[0] for figure in long_run]),
        )

    def facts(self) -> dict[str, object]:
        return {
            "Precision": None,
            "Estimates": None,
            "Ranges": " ".join(one.text for one in self.ranges),
            "Observed": some_of(self.figures, 20, lambda figure: figure.text),
        }

    def check(self) -> None:
        if not (self.figures and 0 < sum(len(one.names) for one in self.ranges) <= MAX_INPUTS):
            raise ProtocolError("it has no figures, no inputs or too many inputs")


def check_confidence(confidence: float) -> None:
    if confidence > MAX_CONFIDENCE:
        raise UsageError(
            f"A calibration's confidence is at most {percent(MAX_CONFIDENCE)}, not "
            f"{percent(confidence)}."
        )
