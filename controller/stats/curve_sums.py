"""All that is kept of a measure's curves. Its size does not grow with the replications."""

from dataclasses import field, replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.summaries.curves import Axis, longer_times
from mrip.controller.stats.band import DIRECTIONS, Directions, directions_of

# The first replications are kept whole, for the quantiles and for how times vary together:
# enough to hold SAMPLE_VALUES values, but from MIN_SAMPLE to MAX_SAMPLE replications.
SAMPLE_VALUES, MIN_SAMPLE, MAX_SAMPLE = 1_000_000, 200, 2000
# The first and the last are the extremes of the rows for the band.
PROBABILITIES = 0.0, 0.05, 0.5, 0.95, 1.0
_ROWS_FOR_THE_BAND = 256
_SMALL_SAMPLE = 10_000  # values


def _nothing() -> Floats:
    return np.empty(0)


@immutable
class SampledRows:
    width: int
    cells: bytes  # as in CurveRows, with every row of that width

    def matrix(self, width: int) -> Floats:
        """With NaN for the times beyond its own."""
        rows: Floats = np.frombuffer(self.cells, "<f8").reshape(-1, self.width)
        return (
            rows
            if width == self.width
            else np.pad(rows, ((0, 0), (0, width - self.width)), constant_values=np.nan)
        )

    def check(self) -> None:
        if self.width < 1 or not self.cells or len(self.cells) % (8 * self.width):
            raise ProtocolError("sampled curves do not fit their width")


@immutable(eq=False)
class SampleDigest:
    """All that a result needs of the sampled replications, in a small part of their room."""

    replications: int
    quantiles: bytes  # a row for each of PROBABILITIES, as in CurveRows
    directions: bytes  # see band.py

    @classmethod
    def of(cls, sample: Floats) -> "SampleDigest":
        """A quantile is a value that a replication had: the least with that share up to it."""
        ordered = np.sort(sample, axis=0)  # NaN comes last
        counts = np.count_nonzero(ordered == ordered, axis=0)
        ranks = np.ceil(np.outer(PROBABILITIES, counts) - 1e-9).astype(int)
        quantiles = np.take_along_axis(ordered, np.maximum(ranks - 1, 0), axis=0)
        first = sample[:_ROWS_FOR_THE_BAND]
        quantiles[[0, -1]] = np.fmin.reduce(first), np.fmax.reduce(first)
        return cls(len(sample), quantiles.astype("<f8").tobytes(), directions_of(first).tobytes())

    def arrays(self, width: int) -> tuple[Floats, Directions]:
        """The quantiles and the directions, with NaN and 0 for the times beyond their own."""
        quantiles = np.frombuffer(self.quantiles, "<f8").reshape(len(PROBABILITIES), -1)
        directions = np.frombuffer(self.directions, np.int8).reshape(DIRECTIONS, -1)
        more = (0, 0), (0, width - quantiles.shape[1])
        return np.pad(quantiles, more, constant_values=np.nan), np.pad(directions, more)

    @property
    def width(self) -> int:
        return len(self.directions) // DIRECTIONS

    def check(self) -> None:
        sizes = len(self.quantiles), len(self.directions)
        if not self.width or sizes != (
            8 * len(PROBABILITIES) * self.width,
            DIRECTIONS * self.width,
        ):
            raise ProtocolError("the digest of sampled curves does not fit its width")


@immutable(eq=False)
class CurveSums:
    """It never changes, so a snapshot may share it. The arrays have an entry for each time."""

    name: str
    axis: Axis
    times: Floats = field(default_factory=_nothing)
    counts: Floats = field(default_factory=_nothing)
    origins: Floats = field(default_factory=_nothing)  # taken off first, so 1e12 ± 1 keeps digits
    sums: Floats = field(default_factory=_nothing)
    squares: Floats = field(default_factory=_nothing)
    cubes: Floats = field(default_factory=_nothing)
    replications: int = 0  # that have a value at some time
    held: int = 0  # of those, how many ended early and had their last value stand in
    least: float = 0.0  # of all values and 0
    most: float = 0.0
    sample: tuple[SampledRows, ...] = ()
    digest: SampleDigest | None = None  # of an earlier sample, which is gone

    def plus(self, times: Floats, values: Floats, held: Floats) -> "CurveSums":
        """With further replications: a row of `values` for each, and NaN where it has none."""
        absent = np.isnan(values)
        if gaps := bool(absent.any()):
            # Trimmed, because how far a report pads its rows depends on what else it carries.
            rows, width = ~absent.all(axis=1), np.flatnonzero(~absent.all(axis=0)).max(initial=-1)
            if not rows.any():
                return self
            times, held = times[: width + 1], held[rows]
            values, absent = values[rows, : width + 1], absent[rows, : width + 1]
        width, all_times = len(times), longer_times(self.name, self.times, times)
        totals = np.zeros((5, len(all_times)))
        totals[:, : len(self.times)] = self._totals
        counts, origins, sums, squares, cubes = totals[:, :width]
        if len(new := np.flatnonzero(counts == 0)):
            origins[new] = np.nan_to_num(values[absent[:, new].argmin(axis=0), new])
        deviations = values - origins
        if gaps:
            deviations[absent] = 0.0
        squared = deviations * deviations
        counts += len(values) - absent.sum(axis=0) if gaps else len(values)
        sums += deviations.sum(axis=0)
        squares += squared.sum(axis=0)
        cubes += np.einsum("ij,ij->j", squared, deviations)
        return replace(
            self,
            times=all_times,
            counts=totals[0],
            origins=totals[1],
            sums=totals[2],
            squares=totals[3],
            cubes=totals[4],
            replications=self.replications + len(values),
            held=self.held + int(held.sum()),
            least=float(np.fmin.reduce(values, axis=None, initial=self.least)),
            most=float(np.fmax.reduce(values, axis=None, initial=self.most)),
            sample=self._sample_with(values),
        )

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The mean at each time, and the sums of the squares and cubes of deviations from it."""
        shift = self.sums / np.maximum(self.counts, 1)
        squares = np.maximum(self.squares - shift * self.sums, 0.0)
        cubes = self.cubes - 3 * shift * self.squares + 2 * shift * shift * self.sums
        return self.origins + shift, squares, cubes

    def best_digest(self) -> SampleDigest:
        if self.digest is not None and self.digest.replications >= self._sampled_count:
            return self.digest
        return SampleDigest.of(self._sampled())

    def without_sample(self) -> "CurveSums":
        """For a design that has ended. It gives the same result, and can still take more."""
        if self._sampled_count * len(self.times) < _SMALL_SAMPLE:
            return self
        return replace(self, sample=(), digest=self.best_digest())

    def _sampled(self) -> Floats:
        """A row for each replication, with NaN where it has no value."""
        width, parts = len(self.times), []
        room = _sample_size(width)
        for part in self.sample:
            if room > 0:
                parts.append(part.matrix(width)[:room])
                room -= len(parts[-1])
        return np.concatenate(parts)

    def check(self) -> None:
        lengths = {len(self.times), *map(len, self._totals)}
        widest = max([self.digest.width if self.digest else 0, *(one.width for one in self.sample)])
        if len(lengths) > 1 or not 0 < widest <= len(self.times):
            raise ProtocolError("the sums of a curve do not fit its times")

    @property
    def _sampled_count(self) -> int:
        return sum(len(part.cells) // (8 * part.width) for part in self.sample)

    @property
    def _totals(self) -> tuple[Floats, ...]:
        return self.counts, self.origins, self.sums, self.squares, self.cubes

    def _sample_with(self, values: Floats) -> tuple[SampledRows, ...]:
        width = values.shape[1]
        size = _sample_size(max(width, len(self.times)))
        room = size - self._sampled_count
        if room <= 0 or (self.digest and self.digest.replications >= size):
            return self.sample
        return *self.sample, SampledRows(width, values[:room].astype("<f8", copy=False).tobytes())


def _sample_size(points: int) -> int:
    return min(max(SAMPLE_VALUES // points, MIN_SAMPLE), MAX_SAMPLE)
