"""All that is kept of a measure's curves. Its size does not grow with the replications."""

from dataclasses import dataclass, field, replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.summaries.curves import Axis, longer_times

# The first replications are kept whole, for the quantiles and for how times vary together:
# enough to hold SAMPLE_VALUES values, but from MIN_SAMPLE to MAX_SAMPLE replications.
SAMPLE_VALUES, MIN_SAMPLE, MAX_SAMPLE = 1_000_000, 200, 2000


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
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


@dataclass(frozen=True, eq=False)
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

    def sampled(self, most: int = MAX_SAMPLE) -> Floats:
        """The first replications, a row for each, with NaN where it has no value."""
        width, parts = len(self.times), []
        room = min(most, _sample_size(width))
        for part in self.sample:
            if room > 0:
                parts.append(part.matrix(width)[:room])
                room -= len(parts[-1])
        return np.concatenate(parts)

    def check(self) -> None:
        lengths = {len(self.times), *map(len, self._totals)}
        widest = max((part.width for part in self.sample), default=0)
        if len(lengths) > 1 or not 0 < widest <= len(self.times):
            raise ProtocolError("the sums of a curve do not fit its times")

    @property
    def _totals(self) -> tuple[Floats, ...]:
        return self.counts, self.origins, self.sums, self.squares, self.cubes

    def _sample_with(self, values: Floats) -> tuple[SampledRows, ...]:
        width = values.shape[1]
        room = _sample_size(max(width, len(self.times))) - self.replications
        if room <= 0:
            return self.sample
        return *self.sample, SampledRows(width, values[:room].astype("<f8", copy=False).tobytes())


def _sample_size(points: int) -> int:
    return min(max(SAMPLE_VALUES // points, MIN_SAMPLE), MAX_SAMPLE)
