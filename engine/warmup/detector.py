"""The detector of the initial transient that --warmup asks for."""

from mrip.common.arrays import Floats
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Stepper, Steps, skip
from mrip.engine.warmup.mser import mser
from mrip.engine.warmup.schruben import schruben

_SEARCHES = {"schruben": schruben, "mser": mser}


class Detector:
    """Finds how many observations to discard. `warmup` is a detector's name, or that number."""

    def __init__(self, warmup: str | int) -> None:
        self.cut: int | None = None  # None until found; never more than the observations seen
        self._stepper = Stepper(self._search(warmup))

    def add(self, values: Floats) -> None:
        self._stepper.add(Block(values))

    def _search(self, warmup: str | int) -> Steps[None]:
        if isinstance(warmup, str):
            self.cut = yield from _SEARCHES[warmup]()
        else:
            yield from skip(warmup)
            self.cut = warmup
