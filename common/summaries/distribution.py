"""What a checkpoint says about the distribution of a measure."""

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable

MAX_BATCHES = 256  # a batch's number fits one byte
MIN_BATCHES = 64  # neighbours merge only when there are more than this
MAX_POINTS = 1 << 15
_LARGEST = 1e300  # sums and differences of such numbers are still floats
_SHARE = "<f4"


@immutable(eq=False)
class PackedPoints:
    """Values, each with a weight and the number of its batch."""

    values: Floats
    weights: Floats
    batches: bytes

    def check(self) -> None:
        if not len(self.values) == len(self.weights) == len(self.batches):
            raise ProtocolError("the points of a distribution do not fit together")


@immutable(eq=False)
class Distribution:
    """Weighted points that stand for equal batches of observations, from the first one on.

    Every point is a value that was observed, and stands for a share of one batch. The shares of
    a batch's points up to any x are an unbiased estimate of the batch's own share up to x. The
    last batch may be partial.
    """

    batch: int  # a power of two
    count: int
    values: Floats
    packed_batches: bytes
    packed_shares: bytes
    durations: Floats | None = None  # of each batch, for a level
    # For the mean of a tail: each batch's values in narrow ranges, as their mean and total weight.
    cell_means: PackedPoints | None = None

    @classmethod
    def of_points(
        cls,
        batch: int,
        count: int,
        values: Floats,
        batches: NDArray[np.uint8],
        weights: Floats,
        timed: bool,
    ) -> "Distribution":
        totals = np.bincount(batches, weights).astype(np.float64, copy=False)
        shares = (weights / totals[batches]).astype(_SHARE)
        durations = totals if timed else None
        return cls(batch, count, values, batches.tobytes(), shares.tobytes(), durations)

    @property
    def size(self) -> int:
        """The number of batches."""
        return -(-self.count // self.batch)

    @property
    def batches(self) -> NDArray[np.uint8]:
        """The batch of each point."""
        return np.frombuffer(self.packed_batches, np.uint8)

    @property
    def shares(self) -> NDArray[np.float32]:
        """The share of its batch that each point stands for."""
        return np.frombuffer(self.packed_shares, _SHARE)

    def check(self) -> None:
        if self.count < 0 or self.batch < 1 or self.batch & (self.batch - 1):
            raise ProtocolError("a distribution's count or batch size is impossible")
        points = len(self.values)
        if self.size > MAX_BATCHES or points > MAX_POINTS:
            raise ProtocolError("a distribution is too large")
        if self.batch > 1 and 2 * self.size <= MIN_BATCHES:
            raise ProtocolError("a distribution has too few batches to cut a warm-up from")
        if len(self.packed_batches) != points or len(self.packed_shares) != 4 * points:
            raise ProtocolError("a distribution's arrays differ in length")
        if not (np.abs(self.values) < _LARGEST).all():
            raise ProtocolError("a distribution holds a value that is too large")
        if not (self.shares >= 0).all():
            raise ProtocolError("a distribution holds a share that cannot be")
        totals = np.bincount(self.batches, self.shares)
        if len(totals) != self.size or (np.abs(totals - 1) > 1e-6).any():
            raise ProtocolError("a distribution's points do not make up its batches")
        if self.durations is not None and not (
            len(self.durations) == self.size
            and ((self.durations > 0) & (self.durations < _LARGEST)).all()
        ):
            raise ProtocolError("a distribution's durations do not fit its batches")
        if (cells := self.cell_means) is not None and not (
            len(cells.values) <= MAX_POINTS
            and max(cells.batches, default=0) < self.size
            and (np.abs(cells.values) < _LARGEST).all()
            and ((cells.weights >= 0) & (cells.weights < _LARGEST)).all()
        ):
            raise ProtocolError("the means of a distribution's cells do not fit its batches")


@immutable
class Histogram:
    edges: list[float]  # one more than there are shares
    shares: list[float]
