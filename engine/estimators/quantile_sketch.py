"""The distribution of each batch of a measure, in bounded memory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.summaries.distribution import MAX_BATCHES, MIN_BATCHES, Distribution, PackedPoints
from mrip.engine.estimators.quantile_grid import (
    Resolution,
    choose_edges,
    ranks_near,
    set_atoms_apart,
)
from mrip.engine.estimators.quantile_points import (
    WeightedValues,
    as_points,
    in_order,
    packed,
    row_length,
    thin,
    thin_run,
    unpacked,
)
from mrip.engine.estimators.quantile_windows import MAX_WINDOWS, choose_windows, sift
from mrip.engine.estimators.tail_sketch import TailSketch
from mrip.engine.series.block import Block

_KEPT = Resolution(even_cells=16, nearest=1.0, ratio=3.0, most_edges=480)
_SENT = Resolution(even_cells=8, nearest=1.5, ratio=4.0, most_edges=240)
# An engine that is one of many is asked for few batches, and sends fewer points, because the points
# of other engines fill its gaps.
_ASKED_OF_MANY = 128
_SENT_BY_MANY = Resolution(even_cells=4, nearest=1.5, ratio=8.0, most_edges=240)
_POINTS_SENT = 3600  # 47 KB; exceeded only if even MIN_BATCHES need more, for many quantiles
_MIN_CHUNK, _MAX_CHUNK = 1 << 13, 1 << 17
_MIN_ROW = 64  # with shorter rows, `thin_run` saves no time
_MAX_LOOSE_POINTS = 1 << 15


@immutable(eq=False)
class SavedSketch:
    """The fields are those of `QuantileSketch`."""

    unit: int
    parts: tuple[PackedPoints, ...]
    edges: Floats | None
    windows: Floats | None
    batch: int
    absorbed: int
    compacted: int
    loose: int
    chunk: int
    values: Floats
    durations: Floats | None
    tail_points: PackedPoints | None = None
    tail_edges: Floats | None = None

    def check(self) -> None:
        if not len(self.values) < self.chunk <= _MAX_CHUNK or min(self.unit, self.batch) < 1:
            raise ProtocolError("the sizes of a distribution are impossible")


class QuantileSketch:
    """Thins observations chunk by chunk.

    Chunks end at fixed counts, so a summary depends on the observations alone: not on how they
    were split into blocks, nor on earlier summaries.
    """

    def __init__(
        self, probabilities: Sequence[float], unit: int = 1, tails: Sequence[float] = ()
    ) -> None:
        """Each run of `unit` values counts as one observation, and stays in one batch.

        `tails` are those of the probabilities beyond which a mean is wanted.
        """
        self._tail = TailSketch(tails) if tails else None
        self._unit = unit
        self._probabilities = tuple(probabilities)
        self._parts: list[WeightedValues] = []  # the first is compacted; the rest are "loose"
        self._loose = 0  # the number of points in the loose parts
        self._edges: Floats | None = None
        self._windows: Floats | None = None
        self._batch = unit
        self._absorbed = 0  # observations in the parts
        self._compacted = 0  # observations in the first part
        self._values = np.empty(_MIN_CHUNK)
        self._durations: Floats | None = None
        self._waiting = 0  # observations in `_values` and `_durations`

    def add(self, block: Block) -> None:
        values, durations = block.values, block.durations
        if durations is not None and self._durations is None:
            self._durations = np.empty(_MAX_CHUNK)
        done = 0
        while done < len(values):
            chunk = len(self._values)
            size = min(len(values) - done, chunk - self._waiting)
            piece, room = slice(done, done + size), slice(self._waiting, self._waiting + size)
            done += size
            self._values[room] = values[piece]
            if self._durations is not None and durations is not None:
                self._durations[room] = durations[piece]
            self._waiting = (self._waiting + size) % chunk
            if not self._waiting:
                self._absorb()

    def summary(self, batches: int) -> Distribution:
        """All observations so far, in at most `max(batches, MIN_BATCHES)` batches."""
        count = self._absorbed + self._waiting
        if not count:
            return Distribution(1, 0, np.empty(0), b"", b"")
        resolution = _SENT
        if batches <= _ASKED_OF_MANY:
            resolution, batches = _SENT_BY_MANY, MIN_BATCHES
        ranks = self._ranks(count, resolution)
        cells = len(ranks) + resolution.even_cells
        batches = min(batches, MAX_BATCHES, max(_POINTS_SENT // cells, MIN_BATCHES))
        batch = max(_batch_for(count, batches), self._unit)
        parts = [part.merged(batch // self._batch) for part in self._parts]
        points = in_order(parts + self._points_of(self._values[: self._waiting].copy(), batch))
        cell_means = None
        if (tail := self._tail) is not None:
            newest = self._plain_points(self._values[: self._waiting], batch)
            cell_means = tail.summary(newest, batch // self._batch, tail.edges_for(points, count))
        if len(points.values) > cells * -(-count // batch):
            points = thin(points, choose_edges(points, ranks, resolution.even_cells))
        timed = self._durations is not None
        found = Distribution.of_points(
            batch // self._unit,
            count // self._unit,
            points.values,
            points.batches,
            points.weights,
            timed,
        )
        return replace(found, cell_means=cell_means)

    def save(self) -> SavedSketch:
        return SavedSketch(
            self._unit,
            tuple(map(packed, self._parts)),
            self._edges,
            self._windows,
            self._batch,
            self._absorbed,
            self._compacted,
            self._loose,
            len(self._values),
            self._values[: self._waiting].copy(),
            None if self._durations is None else self._durations[: self._waiting].copy(),
            packed(self._tail.points) if self._tail else None,
            self._tail.edges if self._tail else None,
        )

    def restore(self, saved: SavedSketch) -> None:
        self._parts = list(map(unpacked, saved.parts))
        if self._tail is not None and saved.tail_points is not None:
            self._tail.restore(saved.tail_points, saved.tail_edges)
        self._unit, self._batch, self._loose = saved.unit, saved.batch, saved.loose
        self._edges, self._windows = saved.edges, saved.windows
        self._absorbed, self._compacted = saved.absorbed, saved.compacted
        self._values, self._waiting = np.resize(saved.values, saved.chunk), len(saved.values)
        if saved.durations is not None:
            self._durations = np.resize(saved.durations, _MAX_CHUNK)

    def _absorb(self) -> None:
        values = self._values
        count = self._absorbed + len(values)
        batch = max(_batch_for(count, MAX_BATCHES), self._unit)
        if batch > self._batch:
            self._parts = [part.merged(batch // self._batch) for part in self._parts]
            if self._tail is not None:
                self._tail.merge_batches(batch // self._batch)
            self._batch = batch
        newest = self._plain_points(values, batch) if self._tail else None
        for part in self._points_of(values, batch):
            self._parts.append(part)
            self._loose += len(part.values)
        self._absorbed = count
        if count >= 1.25 * self._compacted or self._loose > _MAX_LOOSE_POINTS:
            points = in_order(self._parts)
            self._edges = choose_edges(points, self._ranks(count, _KEPT), _KEPT.even_cells)
            if batch >= _MAX_CHUNK and len(self._probabilities) <= MAX_WINDOWS:
                self._windows = choose_windows(points, self._probabilities)
            self._parts = [thin(points, self._edges)]
            self._compacted, self._loose = count, 0
            if self._tail is not None:
                self._tail.edges = self._tail.edges_for(points, count)
        if self._tail is not None and newest is not None:
            self._tail.add(newest)
        if 8 * len(values) <= count and len(values) < _MAX_CHUNK:
            self._values = np.empty(2 * len(values))

    def _points_of(self, values: Floats, batch: int) -> list[WeightedValues]:
        """Points for the observations that follow the absorbed ones. It may reorder `values`."""
        start = self._absorbed
        unit = batch if batch < len(self._values) else row_length(batch)
        whole = len(values) // unit * unit
        if self._durations is not None or self._edges is None or batch < _MIN_ROW or not whole:
            return [self._plain_points(values, batch)]
        # A few edges from the values themselves keep the noise down if the process has moved.
        edges = set_atoms_apart(np.concatenate((self._edges, values[:: whole // 8])))
        if self._windows is not None and whole == _MAX_CHUNK:
            sifted = sift(values, start, batch, self._windows)
            if sifted is not None:
                return [thin(sifted, edges)]
        parts = [thin_run(values[:whole], start, batch, edges)]
        if whole < len(values):
            parts.append(as_points(values[whole:], None, start + whole, batch))
        return parts

    def _plain_points(self, values: Floats, batch: int) -> WeightedValues:
        durations = None if self._durations is None else self._durations[: len(values)]
        return as_points(values, durations, self._absorbed, batch)

    def _ranks(self, count: int, resolution: Resolution) -> Floats:
        return ranks_near(self._probabilities, 1 << (count.bit_length() - 1), resolution)


def _batch_for(count: int, batches: int) -> int:
    return 1 << ((count - 1) // batches).bit_length()
