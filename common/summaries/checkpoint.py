"""The bounded summaries that checkpoints carry."""

from dataclasses import dataclass, field

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.summaries.controls import Controls
from mrip.common.summaries.distribution import Distribution
from mrip.common.wire import stored_as

MAX_MEASURES = 10_000
MAX_NAME_LENGTH = 200
MAX_BATCHES = 512
MAX_EXTREMES = 128  # at each end
OPENING_VALUES = 512
_MIN_MERGED_BATCHES = 8  # with fewer, a warm-up of half the run could leave none
MAX_SUM = 1e150  # its square is still a float
_MAX_TOTAL = 1e300  # the totals of a whole run can still be added up without overflow


@immutable
class LocalEstimate:
    """A published method's latest estimate from the observations of one engine."""

    name: str  # of the estimate, such as wait:p95
    observations: int = 0  # used for the value, after the warm-up
    discarded: int = 0
    value: float | None = None
    variance: float | None = None  # of the value; None until the method trusts one
    degrees_of_freedom: float = 1.0
    waiting_for: str | None = None  # in plain words, while there is no variance
    grid: tuple[float, ...] = ()  # ascending, from a method that gives a histogram
    shares: tuple[float, ...] = ()  # of the observations, at or below each point of the grid

    def check(self) -> None:
        if (self.variance or 0.0) < 0 or self.degrees_of_freedom <= 0:
            raise ProtocolError("a local estimate has a negative variance or no degrees of freedom")
        numbers = self.value, self.variance, self.degrees_of_freedom, *self.grid
        if max(abs(number or 0.0) for number in numbers) > _MAX_TOTAL:
            raise ProtocolError("a local estimate holds a number that is too large")
        if not len(self.grid) == len(self.shares) <= MAX_BATCHES:
            raise ProtocolError("a local estimate's histogram does not fit its grid")


@dataclass(frozen=True, eq=False, slots=True)
class BatchSums:
    """Totals of consecutive batches of equal size, from the first observation on.

    The last batch may be partial. For a level, every total is weighted by time.
    """

    batch: int  # a power of two
    count: int
    sums: Floats
    durations: Floats | None = None  # of a level
    squares: Floats | None = None  # about each batch's own mean, when a variance is wanted
    hits: tuple[Floats, ...] = ()  # one array for each proportion wanted

    def weights(self) -> Floats:
        if self.durations is not None:
            return self.durations
        return batch_counts(self.batch, self.count)

    def squares_about(self, centre: float) -> Floats:
        assert self.squares is not None
        weights = self.weights()
        return self.squares + weights * (self.sums / weights - centre) ** 2

    def check(self) -> None:
        if self.count < 0 or self.batch < 1 or self.batch & (self.batch - 1):
            raise ProtocolError("the count or batch size of some batch sums is impossible")
        size = -(-self.count // self.batch)
        unsigned = [a for a in (self.durations, self.squares, *self.hits) if a is not None]
        if size > MAX_BATCHES or any(len(a) != size for a in (self.sums, *unsigned)):
            raise ProtocolError("the number of batch sums does not fit their count")
        if self.batch > 1 and size < _MIN_MERGED_BATCHES:
            raise ProtocolError("batches are too long for their count")
        if not size:
            return
        if any(array.min() < 0 or array.max() > _MAX_TOTAL for array in unsigned):
            raise ProtocolError("a batch's total is negative or too large")
        if self.durations is None:
            too_large = np.abs(self.sums) > MAX_SUM * self.batch
        elif self.durations.min() == 0:
            raise ProtocolError("a batch has no duration")
        else:
            too_large = np.abs(self.sums) / MAX_SUM > self.durations
        if np.count_nonzero(too_large):
            raise ProtocolError("a batch's sum is too large")


def check_names(names: list[str]) -> None:
    """Checks the names of the measures in one report."""
    if len(names) > MAX_MEASURES or len(set(names)) < len(names):
        raise ProtocolError("a report has too many measures, or one twice")
    if not all(0 < len(name) <= MAX_NAME_LENGTH for name in names):
        raise ProtocolError("a measure's name is empty or too long")


def batch_counts(batch: int, count: int) -> Floats:
    """How many observations each batch holds."""
    counts = np.full(-(-count // batch), float(batch))
    if count % batch:
        counts[-1] = count % batch
    return counts


@immutable(eq=False)
class Periods:
    """A measure in whole periods, each of which counts as one weighted observation."""

    batch_sums: BatchSums
    distribution: Distribution | None = None
    before: int = 0  # observations until the first period ended, which are warm-up
    observations: int = 0  # in the whole periods since
    ended: bool = False  # whether any period has ended

    def check(self) -> None:
        count = self.batch_sums.count
        if min(self.before, self.observations - count) < 0:
            raise ProtocolError("periods hold too few observations")
        if self.distribution is not None and self.distribution.count != count:
            raise ProtocolError("a distribution does not fit its periods")


@immutable(eq=False)
class AlignedMeasure:
    name: str
    batch_sums: BatchSums  # with `durations`, which here are the weight of each batch
    distribution: Distribution | None = None

    def check(self) -> None:
        own = self.distribution
        weighted = self.batch_sums.durations is not None and (not own or own.durations is not None)
        if not weighted or (own is not None and own.count != self.batch_sums.count):
            raise ProtocolError("an aligned measure does not fit its batches")


@immutable(eq=False)
class Aligned:
    """The measures of one formula, in batches that cover the same stretches of simulation."""

    measures: tuple[AlignedMeasure, ...]
    in_periods: bool = False  # whether they count whole periods

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.measures)

    def check(self) -> None:
        counts = {one.batch_sums.count for one in self.measures}
        if len(counts) != 1 or 0 in counts:
            raise ProtocolError("aligned measures differ in length, or are empty")


@dataclass(frozen=True, eq=False, slots=True)
class MeasureSummary:
    """All that one engine has to say about one measure."""

    name: str
    batch_sums: BatchSums = field(metadata=stored_as("ladder"))
    warmup: int = 0  # observations in the transient that the engine detected
    local_mean: float | None = None  # after that warm-up
    last: float | None = None  # the newest value
    unchanged: int = 0  # how many of the newest values equal `last`
    # Digests of stretches of output, to find engines that repeat one another.
    fingerprints: tuple[int, ...] = field(default=(), metadata=stored_as("marks"))
    distribution: Distribution | None = None  # when `auto` is to give quantiles
    published: tuple[LocalEstimate, ...] = ()  # when a published method is in use
    extremes: Floats | None = None  # the lowest and the highest of the later values, in order
    extremes_from: int = 0  # the number of those later values
    opening: Floats | None = None  # in a terminating run: the values of the first replications
    periods: Periods | None = None  # if the model marks them
    controls: Controls | None = None
    aligned: tuple[Aligned, ...] = ()  # each travels with just one of its measures

    @property
    def timed(self) -> bool:
        """Whether the measure is a level."""
        return self.batch_sums.durations is not None

    def check(self) -> None:
        counts = [self.warmup, self.unchanged, self.extremes_from]
        if self.periods is not None:
            counts.append(self.periods.before + self.periods.observations)
        for local in self.published:
            counts += [local.observations, local.discarded]
        if min(counts) < 0 or max(counts) > self.batch_sums.count:
            raise ProtocolError("a summary speaks of more observations than it has")
        if self.distribution is not None and (
            self.distribution.count != self.batch_sums.count
            or (self.batch_sums.count and self.timed != (self.distribution.durations is not None))
        ):
            raise ProtocolError("a distribution does not fit its batch sums")
        for values, most in (self.extremes, 2 * MAX_EXTREMES), (self.opening, OPENING_VALUES):
            if values is not None and len(values) > most:
                raise ProtocolError("a summary holds too many single values")
        if (controls := self.controls) is not None and (
            len(controls.sums) != len(controls.columns) * len(self.batch_sums.sums)
        ):
            raise ProtocolError("control variates do not fit their batch sums")
        if len(self.fingerprints) > 64:  # there is one for each doubling
            raise ProtocolError("a summary has too many fingerprints")
        if self.batch_sums.count and (self.last is None or self.local_mean is None):
            raise ProtocolError("a summary has observations but no value")
