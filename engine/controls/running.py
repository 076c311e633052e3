"""The control variates of a steady-state engine.

A source has three columns for each measure: its deviations, those times the measure's latest value,
and those times the mean of its last few. So a long service counts for more when the queue is long.
To know what was latest, the log lists observations too, under negative numbers.
"""

import math
import pickle
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from mrip.common.arrays import Floats, Ints
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import BatchSums
from mrip.common.summaries.controls import COLUMNS_OF_A_SOURCE, WORTHWHILE_GAIN, Controls
from mrip.engine.controls import watching
from mrip.engine.controls.log import DrawLog
from mrip.engine.controls.shortcut import IS_COMPILED, store_and_list
from mrip.engine.controls.sums import ControlSums, Slots
from mrip.engine.series.block import DrawnBlock, unpack_change

MAX_MEASURES = 16
_RECENT = 8  # values in the short mean
_FEWEST_DRAWS = 32
# About what the bookkeeping costs, in seconds: a call that is known or unknown to the log, and
# summing an entry for one measure. They are fixed so that a run in memory can be repeated.
_CALL_COST, _UNKNOWN_CALL_COST, _SUMMING_COST = 0.2e-6 if IS_COMPILED else 0.6e-6, 4e-6, 0.03e-6
_NEGLIGIBLE_SHARE, _MAX_SHARE = 0.01, 0.7  # of an engine's time
_TRIAL_SECONDS = 0.1
_PIPE_FACTOR = 1.3  # for reading a program's draws, on top of summing them


class _Followed:
    """A measure that has control variates.

    An entry of the log under `number` is an observation. An entry under `number - 1` is a count of
    further observations, whose values are not listed.
    """

    def __init__(self, number: int) -> None:
        self.number = number
        self.count = 0
        self.since = -math.inf  # of a level: the time of its latest change
        self.recent = np.zeros(_RECENT)
        self.sums = ControlSums(COLUMNS_OF_A_SOURCE)

    def add(self, numbers: Ints, values: Floats, draws: Ints, slots: Ints, terms: Floats) -> None:
        """`draws` are the places among the entries of those that have a slot and a term."""
        observed = numbers == self.number
        seen = observed.cumsum()
        counts = seen
        if (further := numbers == self.number - 1).any():
            counts = seen + np.where(further, values, 0).cumsum().astype(np.int64)
        history = np.concatenate((self.recent, values[observed]))
        totals = history.cumsum()
        means = np.append(totals[_RECENT - 1], totals[_RECENT:] - totals[:-_RECENT]) / _RECENT
        before = seen[draws]
        columns = terms, terms * history[_RECENT - 1 :][before], terms * means[before]
        self.sums.add(slots, np.maximum(counts[draws] + self.count, 0), columns)  # the next one
        self.count += int(counts[-1])
        self.recent = history[-_RECENT:]


class RunningLog(DrawLog):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._followed: dict[str, _Followed | None] = {}
        self._measures: list[_Followed] = []
        self._slots = Slots(_FEWEST_DRAWS)
        self._cost = self._measured_cost = 0.0
        self._seconds = self._share = 0.0  # the engine's time, and our part of it
        self._global_states: bytes | None = None

    def look_for_other_draws(self) -> None:
        if self.sees_all:
            states = pickle.dumps(watching.global_states())
            self.sees_all, self._global_states = self._global_states in (None, states), states

    def number_of(self, name: str) -> int:
        measure = self._measure(name)
        return measure.number if measure else 0

    def observed(self, name: str, latest: float, count: int = 1) -> None:
        if self.open and not self.told_the_order and (measure := self._measure(name)):
            if count != 1:
                self.add(measure.number - 1, count - 1)
            self.add(measure.number, latest)

    def changed(self, name: str, value: float, at: float, count: int = 1) -> None:
        """A change that takes no time makes no observation."""
        if measure := self._measure(name):
            self.observed(name, value, count if at > measure.since else 0)
            measure.since = at

    def tapped(self, name: str, buffer: Any, level: bool) -> Any:
        """Stands in for the measure's buffer, and lists what is appended to it."""
        if not (self.open and not self.told_the_order and (measure := self._measure(name))):
            return buffer
        store, entries, number = buffer.append, self.entries.extend, measure.number
        if not level:
            return SimpleNamespace(append=partial(store_and_list, store, self.entries, number))

        def append_change(change: bytes) -> None:
            store(change)
            value, at = unpack_change(change)
            entries((number, value) if at > measure.since else (number - 1, -1, number, value))
            measure.since = at

        return SimpleNamespace(append=append_change)

    def add_drawn(self, name: str, block: DrawnBlock, first: int) -> None:
        """A reference model's block, whose first observation has that index."""
        if (measure := self._measure(name)) and len(block.values):
            sources = [self.sources[self.given(source)] for source in block.draws]
            for slot, terms in zip(self._slots.of(sources), block.draws.values(), strict=True):
                measure.sums.add_rows(int(slot), first, (terms, terms * block.before))
            self._slots.count(sources, [len(block.values)] * len(sources))
            self._cost += _SUMMING_COST * len(block.values)

    def summary(self, name: str, batch_sums: BatchSums) -> Controls | None:
        if (measure := self._followed.get(name)) is None:
            return None
        with self._summing:
            sources = self._slots.in_use(self.repeated)
            found = measure.sums.summary(batch_sums, sources, self.starts)
            complete = self.sees_all and len(sources) == len(self.sources) - 1
            return found and replace(found, complete=complete)

    def take_stock(self, seconds: float) -> None:
        """Call it with the engine's time so far, so that cost and time are of one moment."""
        cost = self._cost + _UNKNOWN_CALL_COST * self.unknown_calls
        self._seconds = seconds
        self._share = (min(cost, _MAX_SHARE * seconds) + self._measured_cost) / max(seconds, 1e-9)

    def pays(self, gain: float) -> bool:
        """Whether a run that needs `gain` times fewer observations also ends sooner."""
        if self._settings.reproducible or not gain:
            return gain >= WORTHWHILE_GAIN
        # A gain often grows with the run, and giving up is final. So a real one gets a trial.
        lost = self._seconds * (1 - gain * (1 - self._share))
        allowed = _TRIAL_SECONDS if gain >= WORTHWHILE_GAIN else 0.0
        return self._share < _NEGLIGIBLE_SHARE or lost < allowed

    def add_entries(self, numbers: Ints, values: Floats) -> None:
        began, cost = time.process_time(), self._cost
        super().add_entries(numbers, values)
        self._cost = cost
        self._measured_cost += _PIPE_FACTOR * (time.process_time() - began)

    def _measure(self, name: str) -> _Followed | None:
        if name not in self._followed:
            self._followed[name] = None
            specs = self._settings.specs_of(name)
            if len(self._measures) < MAX_MEASURES and any(spec.takes_controls for spec in specs):
                self._measures.append(_Followed(-1 - 2 * len(self._measures)))
                self._followed[name] = self._measures[-1]
        return self._followed[name]

    def _sum_up(self, numbers: Ints, values: Floats) -> None:
        self._cost += len(numbers) * (_CALL_COST + _SUMMING_COST * len(self._measures))
        sources = self.sources[1:]
        draws = np.flatnonzero(numbers > 0)
        counts = np.bincount(numbers[draws], minlength=len(sources) + 1)[1:]
        slots = np.append(-1, self._slots.of(sources))[numbers[draws]]
        draws, slots = draws[slots >= 0], slots[slots >= 0]
        terms = self._deviations(numbers[draws], values[draws])
        for measure in self._measures:
            measure.add(numbers, values, draws, slots, terms)
        if freed := self._slots.count(sources, counts.tolist()):
            for measure in self._measures:
                measure.sums.clear(freed)
