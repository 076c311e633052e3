"""What every detector of the initial transient offers."""

from mrip.common.arrays import Floats
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Stepper, Steps


class Detector:
    """Runs a procedure that returns the number of observations to discard."""

    def __init__(self, search: Steps[int]) -> None:
        self.cut: int | None = None  # until found; never more than the observations seen
        self._stepper = Stepper(self._record(search))

    def add(self, values: Floats) -> None:
        self._stepper.add(Block(values))

    def _record(self, search: Steps[int]) -> Steps[None]:
        self.cut = yield from search
