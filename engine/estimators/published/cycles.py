"""What the methods that work on regeneration cycles have in common."""

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.errors import MripError
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.series.batches import VarianceOfMean
from mrip.engine.series.block import Block
from mrip.engine.series.steps import Steps, next_read, part

MIN_CYCLES = 100  # before a variance is trusted
MAX_WAIT_FOR_A_POINT = 100_000
MAX_STRETCH = 2**23  # observations in a cycle, or in a batch of cycles
MARKED_BY = "which the model marks with sim.regenerate()"
LONG_OPEN_CYCLE = "the cycle under way is longer than all before it together"


class OpenCycle:
    """The sums over the cycle that is under way.

    An estimate includes this unfinished cycle. It is more likely to be long than short, so an
    estimate without it would be biased, and all engines would share that bias.
    """

    def __init__(self, rows: int) -> None:
        self.sums = np.zeros((rows, 1))

    def complete(self, pieces: Floats) -> Floats:
        """The sums over the cycles that end in a block.

        `pieces` has a column of sums for what precedes the block's first regeneration point, and
        one for what follows each point.
        """
        pieces[:, :1] += self.sums
        self.sums = pieces[:, -1:].copy()
        return pieces[:, :-1]


class CycleProcedure(Procedure):
    default_warmup = 0  # what comes before the first regeneration point is dropped anyway
    first_wait = f"fewer than {MIN_CYCLES} cycles, {MARKED_BY}"

    _seen = 0
    _open_length = 0  # observations since the latest regeneration point

    def _read_cycles(self) -> Steps[tuple[Block, Ints]]:
        """The next observations, and the indices among them at which a cycle has ended."""
        if self._seen:
            block = yield from self._read()
            ends = _starts(block)
        else:
            block = yield from self._first_point()
            ends = _starts(block)[1:]
        self._open_length = len(block.values) + (-int(ends[-1]) if len(ends) else self._open_length)
        if self._open_length > MAX_STRETCH:
            raise self._too_long("a regeneration cycle")
        return block, ends

    def _publish_cycles(self, observations: int, value: float, variance: VarianceOfMean) -> None:
        """Withholds the variance if the unfinished cycle holds most of the observations.

        In an overloaded system, one endless cycle would otherwise give a narrow interval.
        """
        (spec,) = self._specs
        if 2 * self._open_length > observations:
            self._publish(spec, observations, value, None, LONG_OPEN_CYCLE)
        else:
            self._publish(spec, observations, value, variance)

    def _too_long(self, what: str) -> MripError:
        return self._refusal(
            f"{what} has passed {MAX_STRETCH:,} observations, the limit",
            "If the system is not overloaded, use --method auto.",
        )

    def _first_point(self) -> Steps[Block]:
        while not len(starts := _starts(block := (yield from self._read()))):
            if self._seen >= MAX_WAIT_FOR_A_POINT and block.durations is not None:
                raise self._refusal(
                    "it is a level, and sim.regenerate() marks cycles only in observed measures",
                    "Name an observed measure with -e, or use --method auto.",
                )
            if self._seen >= MAX_WAIT_FOR_A_POINT:
                raise self._refusal(
                    f"its first {self._seen:,} observations hold no regeneration point",
                    "Call sim.regenerate() whenever the system starts afresh, as when a customer "
                    "finds it empty, or use --method auto.",
                )
        self._discarded += self._seen - len(block.values) + int(starts[0])
        return part(block, starts[0], len(block.values))

    def _read(self) -> Steps[Block]:
        block = yield next_read(self._seen)
        self._seen += len(block.values)
        return block


def _starts(block: Block) -> Ints:
    return np.empty(0, np.int64) if block.cycle_starts is None else block.cycle_starts
