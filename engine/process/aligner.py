"""Decides which observations of several measures belong to the same stretch of a steady state.

Measures that are *in step*, as two of each customer are, pair off one by one. Of any others the
engine knows only that they came between the same two flushes, and spreads them evenly over that.
"""

from collections.abc import Sequence

import numpy as np

from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import Aligned, AlignedMeasure
from mrip.engine.estimators.aligned import NO_WEIGHT, AlignedTrackers, spread
from mrip.engine.process.periods import PeriodTracker
from mrip.engine.series.block import Block

# A flush may fall between two measures that are in step. So they count as such if their counts have
# been equal at this share of the flushes, and either were so lately or differ by a small share.
_OFTEN_EQUAL, _LATELY, _SMALL_SHARE = 1 / 8, 16, 1 / 256
_NOTHING = Block(np.empty(0), np.empty(0))


class Aligner:
    def __init__(self, names: Sequence[str], settings: Settings) -> None:
        self._settings = settings
        self._aligned = AlignedTrackers(names, settings)
        self._waiting: dict[str, list[Block]] = {name: [] for name in names}
        self._counts = dict.fromkeys(names, 0)
        self._left_over = dict.fromkeys(names, 0)  # values that were waiting at the last flush
        self._slots = self._flushes = self._times_equal = self._last_equal = 0
        self._periods: dict[str, PeriodTracker] = {}

    def add(self, name: str, block: Block) -> None:
        if name not in self._counts or not (size := len(block.values)):
            return
        if self._periods:
            self._periods[name].add(block)
            return
        weights = np.ones(size) if block.durations is None else block.durations.copy()
        self._waiting[name].append(Block(block.values.copy(), weights))
        self._counts[name] += size
        if len(set(self._counts.values())) == 1:
            self._times_equal, self._last_equal = self._times_equal + 1, self._flushes
            self._hand_over(self._sizes())

    def flushed(self) -> None:
        """All that the model has observed so far has been added."""
        self._flushes += 1
        sizes = self._sizes()
        if self._in_step:
            self._hand_over(dict.fromkeys(sizes, min(sizes.values())))
            return
        # A model that observes whole arrays may be flushed between two measures of one stretch. So
        # a stretch waits for the measures that it lacks, until one that it has comes again.
        if any(0 < self._left_over[name] < size for name, size in sizes.items()):
            self._hand_over(self._left_over)
            sizes = self._sizes()
        if all(sizes.values()):
            self._hand_over(sizes)
        self._left_over = self._sizes()

    def expect_periods(self) -> None:
        """From now on, a stretch is a period."""
        self._periods = {name: PeriodTracker(name, self._settings, False) for name in self._counts}

    def end_period(self) -> None:
        for periods in self._periods.values():
            periods.add(Block(np.zeros(1), np.array([NO_WEIGHT])))  # so that an empty one counts
            periods.end_period()

    def summary(self, batches: int) -> Aligned | None:
        if not self._periods:
            return self._aligned.summary(batches)
        whole = {name: periods.summary(batches) for name, periods in self._periods.items()}
        found = [AlignedMeasure(name, p.batch_sums, p.distribution) for name, p in whole.items()]
        return Aligned(tuple(found), in_periods=True) if found[0].batch_sums.count else None

    @property
    def _in_step(self) -> bool:
        fewest, most = min(self._counts.values()), max(self._counts.values())
        near = self._flushes - self._last_equal <= _LATELY or most - fewest <= _SMALL_SHARE * most
        return near and self._times_equal >= _OFTEN_EQUAL * self._flushes

    def _sizes(self) -> dict[str, int]:
        return {name: sum(len(b.values) for b in each) for name, each in self._waiting.items()}

    def _hand_over(self, sizes: dict[str, int]) -> None:
        """Makes one stretch of this number of waiting values of each measure."""
        if not (slots := max(sizes.values())):
            return
        for name, size in sizes.items():
            blocks = [_NOTHING, *self._waiting[name]]
            values = np.concatenate([block.values for block in blocks])
            weights = np.concatenate([b.durations for b in blocks if b.durations is not None])
            self._waiting[name] = [Block(values[size:], weights[size:])]
            places = self._slots + spread(size, slots)
            self._aligned.add(name, places, Block(values[:size], weights[:size]))
        self._slots += slots
        self._aligned.fill_up_to(self._slots)
        self._left_over = dict.fromkeys(sizes, 0)
