"""When a stalled engine is taken to be wedged, so that it is killed and replaced.

A slow model looks like one that hangs, and a kill throws its warm-up away. So the wait is long,
longer still if no other engine shows that the run can go on, and it doubles with every kill.
"""

from collections.abc import Callable, Iterable

from mrip.controller.experiment.engines.roster import Engine, Roster

MIN_SECONDS = 30.0
SILENCE_FACTOR = 10  # times the longest that any engine has come back from
AGE_SHARE, MAX_AGE_SECONDS = 0.1, 3600.0  # of the run so far
ALONE_FACTOR = 4
_MAX_DOUBLINGS = 10


class WedgeWatch:
    def __init__(
        self, roster: Roster, stall_timeout: Callable[[Engine], float], rounds: int
    ) -> None:
        self.rounds = rounds  # in which engines were condemned
        self._roster = roster
        self._stall_timeout = stall_timeout
        self._totals: dict[str, int] = {}  # of the run, when each engine was first seen stalled
        self._condemned: set[str] = set()

    def wedged(self, stalled: Iterable[Engine], total: int, seconds: float) -> list[Engine]:
        """Call it in each round of probes. An engine is named until it is gone or reports."""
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
