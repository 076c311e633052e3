"""How the estimates moved as the observations grew."""

from collections.abc import Iterable, Sequence

from mrip.common.immutable import immutable
from mrip.controller.results.estimate import Estimate

SPACING = 1.05  # the growth of the observations between entries: 47 for each factor of ten
MAX_ESTIMATES = 50


@immutable
class PastEstimate:
    name: str
    value: float | None
    low: float | None
    high: float | None


@immutable
class HistoryEntry:
    observations: int  # of the whole run
    seconds: float
    readings: tuple[PastEstimate, ...]


class History:
    """Entries spaced geometrically, so their number grows as the logarithm of the run.

    The last entry is always the newest, however near it is to the one before.
    """

    def __init__(self, points: Iterable[HistoryEntry] = ()) -> None:
        self.points = list(points)

    def add(self, observations: int, seconds: float, estimates: Sequence[Estimate]) -> None:
        points = self.points
        while points and points[-1].observations >= observations:
            points.pop()
        if len(points) > 1 and points[-1].observations < SPACING * points[-2].observations:
            points.pop()
        if observations:
            kept = estimates[:MAX_ESTIMATES]  # the requested estimates come first
            readings = tuple(PastEstimate(e.name, e.value, e.low, e.high) for e in kept)
            points.append(HistoryEntry(observations, seconds, readings))

    def of(self, name: str) -> list[tuple[int, PastEstimate]]:
        """One estimate's readings that have a value, each with the run's observations."""
        return [
            (point.observations, reading)
            for point in self.points
            for reading in point.readings
            if reading.name == name and reading.value is not None
        ]
