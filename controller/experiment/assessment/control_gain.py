"""The factor by which control variates shorten a run. It decides whether engines keep them."""

from collections.abc import Iterable
from dataclasses import dataclass

from mrip.common.settings.specs import Goal
from mrip.controller.experiment.assessment.precision import shortfall_of
from mrip.controller.stats.interval_estimate import IntervalEstimate


def gain_of_run(intervals: Iterable[tuple[IntervalEstimate, Goal]]) -> float | None:
    """The slowest estimate decides the length of the run. None while it is too early to tell."""
    without = with_them = 0.0
    for interval, goal in intervals:
        if interval.constant:
            continue
        need = shortfall_of(interval.plain or interval, goal)
        if need is None or interval.controls_disagree:
            return None
        without = max(without, need)
        with_them = max(with_them, need / (interval.promised_gain or 1.0))
    return without / with_them if 0 < with_them < float("inf") else None


@dataclass(frozen=True)
class SavedGain:
    value: float | None = None
    last: float | None = None


class GainSoFar:
    """The better gain of the last two looks, since one can be unlucky and giving up is final."""

    def __init__(self, fewest_observations: int, saved: SavedGain | None = None) -> None:
        self.value = saved.value if saved else None
        self._fewest_observations = fewest_observations
        self._last = saved.last if saved else None

    def save(self) -> SavedGain:
        return SavedGain(self.value, self._last)

    @property
    def given_up(self) -> bool:
        return self.value == 0

    def give_up(self) -> None:
        self.value = 0.0

    def see(self, gain: float | None, observations: int) -> None:
        can_tell = not self.given_up and observations >= self._fewest_observations
        if can_tell and gain is not None and self._last is not None:
            self.value = max(gain, self._last)
        self._last = gain
