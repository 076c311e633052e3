"""The values that a race compares: plain ones, or with control variates once the race is long."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.settings.specs import Spec
from mrip.common.summaries.controls import WORTHWHILE_GAIN
from mrip.controller.experiment.assessment.control_gain import not_used
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.stats.corrected_mean import fewest_for_controls

_FEWEST = int(fewest_for_controls(independent=True))
_WITNESSES = 8  # designs that decide whether control variates are kept


class MissingValues(Exception):
    """Some replication had no value, so the others cannot be paired by their place."""


class RaceValues:
    def __init__(self, objective: Spec, sign: int, evidence: Mapping[int, Evidence]) -> None:
        """The values are multiplied by `sign`."""
        self.gain: float | None = None  # from control variates; None until it can be told
        self._objective = objective
        self._sign = sign
        self._evidence = evidence
        self._corrected: dict[int, Floats] = {}  # the last that was read of each design
        self._saw_draws = False

    @property
    def wants_draws(self) -> bool:
        return self.gain is None or self.gain >= WORTHWHILE_GAIN

    def why_plain(self) -> str | None:
        """One line, if control variates had no part in the race."""
        if self.gain is not None:
            return None if self.wants_draws else not_used("tried" if self._saw_draws else None)
        short = all(one.count < _FEWEST for one in self._evidence.values())
        return not_used("short") if short else None

    def read(self, design: int, count: int) -> Floats:
        if count < _FEWEST or self.gain is None or not self.wants_draws:
            return self._plain(design, count) * self._sign
        if len(self._corrected.get(design, ())) != count:
            self._corrected[design] = self._with_controls(design, count) * self._sign
        return self._corrected[design]

    def weigh(self, ranking: Sequence[int], paired: bool) -> None:
        """Call it before each look. Common random numbers may leave nothing more to gain."""
        if self.gain is not None:
            return
        long = [design for design in ranking if self._evidence[design].count >= _FEWEST]
        if len(long := long[:_WITNESSES]) > paired:
            plain, corrected = (
                np.array([read(design, _FEWEST) for design in long])
                for read in (self._plain, self._with_controls)
            )
            if paired:
                plain, corrected = plain[1:] - plain[0], corrected[1:] - corrected[0]
            left = corrected.var(axis=1).sum()
            self.gain = float(plain.var(axis=1).sum() / left) if left else 1.0

    def _plain(self, design: int, count: int) -> Floats:
        if (values := self._evidence[design].values(self._objective)) is None:
            raise MissingValues
        return values[:count]

    def _with_controls(self, design: int, count: int) -> Floats:
        values = self._evidence[design].corrected_values(self._objective, count)
        self._saw_draws |= values is not None
        return self._plain(design, count) if values is None else values
