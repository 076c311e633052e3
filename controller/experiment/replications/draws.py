"""The control variates of a terminating run, from the replications in the order of their index."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.summaries.controls import (
    COLUMNS_OF_A_SOURCE,
    MAX_SOURCES,
    WORTHWHILE_GAIN,
    Controls,
    DrawRows,
)
from mrip.common.summaries.outputs import Column, Outputs
from mrip.controller.experiment.assessment.control_gain import GainSoFar, Outlook, SavedGain
from mrip.engine.controls.log import MAX_REMEMBERED
from mrip.engine.controls.sums import ControlSums, SavedSlots, SavedSums, Slots

MAX_MEASURES = 64
_FEWEST_REPLICATIONS = 8  # in which a source must have drawn
_REPLICATIONS_TO_JUDGE = 400
_REPLICATIONS_TO_SEE_NONE, _NO_GAIN = 128, 1.03


@immutable
class SavedDraws:
    """The fields are those of `DrawTally`."""

    wanted: bool
    gain: SavedGain
    slots: SavedSlots
    sums: dict[str, SavedSums]
    counts: dict[str, int]
    starts: Floats
    families: Floats  # of each start
    repeated: tuple[int, ...]

    def check(self) -> None:
        if len(self.starts) != len(self.families):
            raise ProtocolError("the starts of generators do not fit their families")


class DrawTally:
    def __init__(self, settings: Settings) -> None:
        self.wanted = settings.keeps_controls
        self._settings = settings
        self.gain = GainSoFar(_REPLICATIONS_TO_JUDGE)
        self._slots = Slots(_FEWEST_REPLICATIONS)
        self._sums: dict[str, ControlSums] = {}
        self._counts: dict[str, int] = {}  # of the replications with a value
        self._starts: dict[int, int] = {}  # each start of a generator, and its family
        self._repeated: set[int] = set()

    def save(self) -> SavedDraws:
        return SavedDraws(
            self.wanted,
            self.gain.save(),
            self._slots.save(),
            {name: sums.save() for name, sums in self._sums.items()},
            dict(self._counts),
            np.fromiter(self._starts, float),
            np.fromiter(self._starts.values(), float),
            tuple(sorted(self._repeated)),
        )

    def restore(self, saved: SavedDraws) -> None:
        self.wanted, self._counts = saved.wanted, dict(saved.counts)
        self.gain = GainSoFar(_REPLICATIONS_TO_JUDGE, saved.gain)
        self._slots.restore(saved.slots)
        for name, sums in saved.sums.items():
            self._sums[name] = ControlSums(1)
            self._sums[name].restore(sums)
            self._counts.setdefault(name, 0)
        self._note_starts(saved.starts.tolist(), saved.families.tolist())
        self._repeated = set(saved.repeated)

    def weigh(self, gain: float | None, replications: int, outlook: Outlook = None) -> None:
        """Drops control variates if they gain little. It ignores the clock, so digits repeat."""
        if not self.wanted:
            return
        self.gain.see(gain, replications, outlook)
        too_little = self.gain.value is not None and self.gain.value < WORTHWHILE_GAIN
        plainly_none = replications >= _REPLICATIONS_TO_SEE_NONE and (gain or math.inf) < _NO_GAIN
        if too_little or plainly_none:
            self.wanted = False
            self._sums.clear()

    def start_again(self) -> bool:
        """For a new precision. Returns whether control variates had been dropped as too early."""
        if self.wanted or self.gain.outlook not in ("short", "early"):
            return False
        self.wanted, self.gain = True, GainSoFar(_REPLICATIONS_TO_JUDGE)
        return True

    def add(self, parts: Sequence[Outputs], columns: Sequence[Column]) -> None:
        """`columns` is `joined_columns(parts)`."""
        present = {column.name: column.offsets for column in columns}
        if self.wanted:
            self._add_draws(parts, present)
        for name, offsets in present.items() if self._settings.keeps_controls else ():
            self._counts[name] = self._counts.get(name, 0) + len(offsets)

    def _add_draws(self, parts: Sequence[Outputs], present: Mapping[str, Floats]) -> None:
        room = MAX_MEASURES - len(self._sums)
        for name in sorted(present.keys() - self._sums.keys()) if room else ():
            specs = self._settings.specs_of(name)
            if len(self._sums) < MAX_MEASURES and any(spec.takes_controls for spec in specs):
                self._sums[name] = ControlSums(1)
                self._counts.setdefault(name, 0)
        drawn = [(part.start, part.draws) for part in parts if part.draws is not None]
        for _, rows in drawn:
            self._note_starts(rows.starts.tolist(), rows.families.tolist())
        if any(len(rows.offsets) for _, rows in drawn):
            indices = np.concatenate([start + rows.offsets for start, rows in drawn])
            sources = np.concatenate([rows.sources for _, rows in drawn]).astype(np.int64)
            terms = np.concatenate([rows.deviations for _, rows in drawn])
            distinct, which, counts = np.unique(sources, return_inverse=True, return_counts=True)
            slots = self._slots.of(distinct.tolist())[which]
            indices, terms, slots = indices[slots >= 0], terms[slots >= 0], slots[slots >= 0]
            freed = self._slots.count(distinct.tolist(), counts.tolist())
            for name, sums in self._sums.items():
                # Whether a replication has a value depends on its random numbers. So its draws
                # count even if it has none: they go to the next replication that has a value.
                earlier = np.searchsorted(present.get(name, ()), indices)
                sums.add(slots, self._counts[name] + earlier, [terms])
                sums.clear(freed)

    def attach(self, summary: MeasureSummary) -> MeasureSummary:
        if (sums := self._sums.get(summary.name)) is None:
            return summary
        sources = self._slots.in_use(self._repeated)
        controls = sums.summary(summary.batch_sums, sources, self._starts, self._repeated)
        return replace(summary, controls=controls)

    def _note_starts(self, starts: list[float], families: list[float]) -> None:
        for start, family in zip(map(int, starts), map(int, families), strict=True):
            if start in self._starts:
                self._repeated |= {family, self._starts[start]}
            elif len(self._starts) < MAX_REMEMBERED:
                self._starts[start] = family


def as_controls(draws: DrawRows, count: int) -> Controls | None:
    """The busiest sources of the first `count` replications, with one replication in a batch."""
    draws = draws.between(0, count)
    sources, which, rows = np.unique(draws.sources, return_inverse=True, return_counts=True)
    if not len(sources):
        return None
    busiest = np.argsort(-rows, kind="stable")[:MAX_SOURCES]
    places = np.full(len(sources), len(busiest))  # a last row takes all the others
    places[busiest] = np.arange(len(busiest))
    cells = places[which] * count + draws.offsets.astype(np.int64)
    sums = np.bincount(cells, draws.deviations, (len(busiest) + 1) * count).astype(float)
    return Controls(
        sources[busiest] * COLUMNS_OF_A_SOURCE, sums[:-count], draws.starts, draws.families
    )
