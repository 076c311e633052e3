"""Decides when a stalled engine is wedged (stuck for good), so that it is killed and replaced.

A slow model looks like one that hangs, and a kill throws its warm-up away. So the wait is long. It
is longer still if no other engine makes progress, and it doubles with every kill.
"""

from collections.abc import Callable, Iterable

from mrip.controller.experiment.engines.roster import Engine, Roster

MIN_SECONDS = 30.0
SILENCE_FACTOR = 10  # times the longest silence after which any engine has reported again
AGE_SHARE, MAX_AGE_SECONDS = 0.1, 3600.0  # the wait is at least this share of the run's age
ALONE_FACTOR = 4
_MAX_DOUBLINGS = 10


class WedgeWatch:
    def __init__(
        self, roster: Roster, stall_timeout: Callable[[Engine], float], rounds: int
    ) -> None:
        self.rounds = rounds  # rounds of probes in which engines were found wedged
        self._roster = roster
        self._stall_timeout = stall_timeout
        self._totals: dict[str, int] = {}  # the run's count when each engine was first seen stalled
        self._condemned: set[str] = set()

    def wedged(self, stalled: Iterable[Engine], total: int, seconds: float) -> list[Engine]:
        """Call it in each round of probes. It returns an engine until that exits or reports."""
        engines = {engine.id: engine for engine in stalled}
        self._totals = {name: self._totals.get(name, total) for name in engines}
        self._condemned &= engines.keys()
        if not engines or not total:  # nothing tells yet how slow the model is
            return []
        longest = max(engine.longest_silence for engine in self._roster)
        least = max(MIN_SECONDS, SILENCE_FACTOR * longest)
        for_age = min(AGE_SHARE * seconds, MAX_AGE_SECONDS)
        factor, before = 2 ** min(self.rounds, _MAX_DOUBLINGS), len(self._condemned)
        for name, engine in engines.items():
            alone = ALONE_FACTOR if total == self._totals[name] else 1
            timeout = alone * factor * max(least, self._stall_timeout(engine))
            if engine.silence >= max(timeout, for_age):
                self._condemned.add(name)
        self.rounds += len(self._condemned) > before
        return [engine for name, engine in engines.items() if name in self._condemned]
