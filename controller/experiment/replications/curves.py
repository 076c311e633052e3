"""Adds up the curves of a terminating run, and notes where their lengths differ."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.settings.run import Settings
from mrip.common.summaries.curves import CurveRows, longer_times
from mrip.controller.stats.curve_sums import CurveSums
from mrip.controller.stats.kinds.curve import MeanCurve

_MAX_STEP = 128  # the most replications counted at once, since their curves take memory
_REMEDIES = {
    "time": " Give it a value from the start, or let --times begin later.",
    "index": " To keep the last value of one that has ended, return a Series and give --times.",
    "observation": "",
}


class CurveTally:
    def __init__(self, settings: Settings, saved: Sequence[CurveSums] = ()) -> None:
        """Raises ProtocolError if what was saved does not fit the settings."""
        self._names = [spec.measure for spec in settings.specs if spec.needs_curve]
        self.max_step = _MAX_STEP if self._names else math.inf
        self._settings = settings
        self.curves = {sums.name: MeanCurve(sums, self._settings) for sums in saved}
        check_curves(saved, settings)

    def add(self, parts: Iterable[CurveRows]) -> None:
        """Adds the next replications. Raises MripError if their times do not fit together."""
        by_name: dict[str, list[CurveRows]] = {}
        for rows in parts:
            by_name.setdefault(rows.name, []).append(rows)
        for name, own in by_name.items():
            sums = self.curves[name].sums if name in self.curves else CurveSums(name, own[0].axis)
            if (sums := sums.plus(*_joined(own))).replications:
                self.curves[name] = MeanCurve(sums, self._settings)

    def shrink(self) -> None:
        """Frees most of the memory of a design that has ended."""
        for name, curve in self.curves.items():
            self.curves[name] = MeanCurve(curve.sums.without_sample(), self._settings)

    def save(self) -> tuple[CurveSums, ...]:
        return tuple(curve.sums for curve in self.curves.values())

    def notes(self) -> list[str]:
        """Says what was done where replications begin or end at different times."""
        curves = [self.curves[name] for name in self._names if name in self.curves]
        return [note for curve in curves for note in _notes(curve)]


def check_curves(curves: Iterable[CurveRows | CurveSums], settings: Settings) -> None:
    """Raises ProtocolError unless the settings ask for these curves."""
    for curve in curves:
        if not any(spec.needs_curve and spec.measure == curve.name for spec in settings.specs):
            raise ProtocolError("a curve does not fit the run's settings")


def _joined(parts: Sequence[CurveRows]) -> tuple[Floats, Floats, Floats]:
    times = parts[0].times
    for part in parts:
        times = longer_times(part.name, times, part.times)
    values = [part.matrix(len(times)) for part in parts]
    held = np.concatenate([part.held for part in parts])
    return times, values[0] if len(values) == 1 else np.concatenate(values), held


def _notes(curve: MeanCurve) -> Iterable[str]:
    sums = curve.sums
    if sums.held:
        yield (
            f"{sums.held:,} of {sums.replications:,} replications ended well before time "
            f"{sums.times[-1]:g} with {sums.name!r} not at 0. Its curve keeps their last value "
            "from then on. If the value would have gone on changing, the curve is wrong: run the "
            "model for longer, or let --times end sooner."
        )
    if sums.counts.min() < sums.replications:
        scarcest, judged = sums.counts.argmin(), sums.times[curve.judged]
        limits = f" The band and the precision are for {judged[0]:g} to {judged[-1]:g} only."
        yield (
            f"Not every replication has the whole curve {sums.name!r}: at {sums.axis} "
            f"{sums.times[scarcest]:g}, {sums.counts[scarcest]:,.0f} of {sums.replications:,} have "
            "a value. Each point describes those that have one, and they may not be typical."
            + limits * (len(judged) < len(sums.times))
            + _REMEDIES[sums.axis]
        )
