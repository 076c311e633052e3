"""Everything that an engine keeps about one measure."""

import hashlib
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MAX_BATCHES, OPENING_VALUES, MeasureSummary
from mrip.engine.estimators.batch_sums import BatchSumsBuilder
from mrip.engine.estimators.extremes import Extremes
from mrip.engine.estimators.published.catalogue import make_estimator
from mrip.engine.estimators.quantile_sketch import QuantileSketch, SavedSketch
from mrip.engine.estimators.units import POINTS, Units
from mrip.engine.series.block import Block
from mrip.engine.series.steps import part
from mrip.engine.warmup.batch_mser import detect_warmup
from mrip.engine.warmup.detector import Detector

_FINGERPRINT_BATCHES = 64
# If fewer batches differ from the median, as with rare events, two engines could match by chance.
_FINGERPRINT_VARIETY = 20
_FINGERPRINT_LEVELS = 61.3  # not round, so that whole-number sums do not fall between two levels
_FINGERPRINT_VALUES = 32  # hashed exactly, since a strong cycle gives all engines the same shape
_ROUND_OFF = 1e-13


@immutable
class SavedTracker:
    """The state from which a tracker of replications resumes, and gives exactly the same digits."""

    summary: MeasureSummary
    latest_values: bytes
    extremes: Extremes | None
    sketch: SavedSketch | None


class MeasureTracker:
    def __init__(self, name: str, settings: Settings, timed: bool) -> None:
        specs = settings.specs_of(name)
        auto = settings.method == "auto"
        probabilities = [spec.probability for spec in specs if spec.needs_distribution]
        self._name = name
        self._specs = specs
        self._probabilities = probabilities if auto else []
        self._tails = [spec.probability for spec in specs if spec.needs_tail]
        self._batch_sums = BatchSumsBuilder(specs, timed)
        self._sketch = self._new_sketch(1) if self._probabilities else None
        self._published = None
        self._detector = None
        if specs and not auto:
            warmup = 0 if settings.terminating else settings.warmup
            self._published = make_estimator(
                settings.method, specs, settings.goal, warmup, settings.batch_cycles
            )
        elif settings.warmup is not None:
            self._detector = Detector(settings.warmup)
        self._last: float | None = None
        self._unchanged = 0
        self._fingerprints: tuple[int, ...] = ()
        self._next_fingerprint = 2 * _FINGERPRINT_BATCHES
        self._latest_values = b""
        self._extremes = Extremes(np.empty(0), 0, np.empty(0), 0) if auto else None
        self._opening = np.empty(0) if settings.terminating else None

    @property
    def count(self) -> int:
        return self._batch_sums.count

    def add(self, block: Block) -> None:
        # Split where a fingerprint is due, so that all engines fingerprint the same stretches.
        while len(block.values) > (room := self._next_fingerprint - self._batch_sums.count):
            self._add_part(part(block, 0, room))
            block = part(block, room, len(block.values))
        if len(block.values):
            self._add_part(block)

    def add_units(self, rows: Floats) -> None:
        """Like `add`, for a UnitBuilder's rows: one observation each. Needs a timed tracker."""
        if self._probabilities and not self._batch_sums.count:
            self._sketch = self._new_sketch(POINTS)
        while len(rows):
            room = self._next_fingerprint - self._batch_sums.count
            units, rows = Units.of_rows(rows[:room], self._specs), rows[room:]
            self._add_part(Block(units.means, units.weights), units)

    def summary(self, batches: int) -> MeasureSummary:
        batch_sums = self._batch_sums.batch_sums(batches)
        if not batch_sums.count:
            return MeasureSummary(self._name, batch_sums)
        warmup, local_mean = detect_warmup(batch_sums)
        if self._detector is not None:
            asked = batch_sums.count if self._detector.cut is None else self._detector.cut
            warmup = min(max(warmup, asked), batch_sums.count)
        extremes, among = self._extremes.summary(batches // 4) if self._extremes else (None, 0)
        return MeasureSummary(
            self._name,
            batch_sums,
            warmup,
            local_mean,
            self._last,
            self._unchanged,
            self._fingerprints,
            None if self._sketch is None else self._sketch.summary(batches),
            () if self._published is None else tuple(self._published.report()),
            extremes,
            among,
            self._opening,
        )

    def save(self) -> SavedTracker:
        extremes, sketch = self._extremes, self._sketch
        return SavedTracker(
            self.summary(MAX_BATCHES),
            self._latest_values,
            replace(extremes) if extremes else None,
            sketch.save() if sketch else None,
        )

    def restore(self, saved: SavedTracker, values: Floats) -> None:
        """A published method cannot be saved, so it reads all the `values` again."""
        summary = saved.summary
        self._batch_sums.restore(summary.batch_sums)
        self._last, self._unchanged = summary.last, summary.unchanged
        self._fingerprints, self._latest_values = summary.fingerprints, saved.latest_values
        self._next_fingerprint <<= len(summary.fingerprints)
        self._opening = summary.opening
        if self._extremes is not None and saved.extremes is not None:
            self._extremes = replace(saved.extremes)
        if self._sketch is not None and saved.sketch is not None:
            self._sketch.restore(saved.sketch)
        if self._published is not None:
            self._published.add(Block(values.copy()))

    def _new_sketch(self, unit: int) -> QuantileSketch:
        return QuantileSketch(self._probabilities, unit, self._tails)

    def _add_part(self, block: Block, units: Units | None = None) -> None:
        self._batch_sums.add(block, units)  # first, because it rejects values that are not finite
        self._follow_changes(block.values)
        if self._opening is not None and (room := OPENING_VALUES - len(self._opening)):
            self._opening = np.append(self._opening, block.values[:room])
        if self._extremes is not None:
            self._extremes.add(block.values)
        if (near := _FINGERPRINT_VALUES - (self._next_fingerprint - self.count)) > 0:
            self._latest_values += block.values[-near:].tobytes()
        if self.count == self._next_fingerprint:
            self._take_fingerprint()
            if self._extremes is not None:
                self._extremes.next_window()
        if self._sketch is not None:
            self._sketch.add(block if units is None else _points_of(units))
        if self._published is not None:
            self._published.add(block)
        if self._detector is not None and self._detector.cut is None:
            self._detector.add(block.values)

    def _follow_changes(self, values: Floats) -> None:
        last = float(values[-1])
        if len(values) > 1 and values[-2] != last:  # the usual case, which needs no scan
            self._unchanged = 1
        elif run := _run_after_change(values[-64:]) or _run_after_change(values):
            self._unchanged = run
        else:
            self._unchanged = len(values) + (self._unchanged if last == self._last else 0)
        self._last = last

    def _take_fingerprint(self) -> None:
        """Hashes the newest stretch between two powers of two. A fingerprint of 0 means unknown."""
        stop = self._batch_sums.count
        stretch = self._batch_sums.sums_between(stop // 2, stop)
        sums = stretch.reshape(_FINGERPRINT_BATCHES, -1).sum(axis=1)
        middle = np.sort(sums)[_FINGERPRINT_BATCHES // 2]
        sums -= middle
        scale = max(np.abs(sums).max(), _ROUND_OFF * abs(middle)) or 1.0
        # Coarse, because round-off depends on how the output was cut into blocks.
        shape = (sums / scale * _FINGERPRINT_LEVELS).round().astype(np.int8)
        fingerprint = 0
        if np.count_nonzero(shape) >= _FINGERPRINT_VARIETY:
            content = shape.tobytes() + self._latest_values + stop.to_bytes(8)
            fingerprint = int.from_bytes(hashlib.blake2b(content, digest_size=7).digest())
        self._fingerprints += (fingerprint,)
        self._next_fingerprint, self._latest_values = 2 * stop, b""


def _run_after_change(values: Floats) -> int:
    """How many values follow the last change; 0 if there is none."""
    return int((values[::-1] != values[-1]).argmax())


def _points_of(units: Units) -> Block:
    return Block(units.points.ravel(), (units.weights / POINTS).repeat(POINTS))
