"""How many engines each supervisor may keep, and which hosts the user has freed. No I/O.

Most runs take every engine that is offered. A run with a limit, as that of `akrun -n`, first lets
the hosts gather, and then deals its places out among them in turn. When a supervisor leaves, its
places go to others.
"""

import math
from collections import Counter
from dataclasses import dataclass

from mrip.common.protocol.messages import Watch
from mrip.controller.experiment.engines.host_book import MAX_HOSTS

FREED = "freed"  # the status of a Stop that is for one host only
GATHER_SECONDS, GATHER_LAUNCHED_SECONDS = 0.5, 3.0  # from the first call
GONE_SECONDS = 60.0  # of a supervisor's silence
_CHECK_SECONDS = 1.0


@dataclass
class _Supervisor:
    watch: Watch
    places: int = 0
    silence: float = 0.0


class Places:
    def __init__(self, limit: int | None = None) -> None:
        self.limit = limit
        self._present: dict[str, _Supervisor] = {}
        self._freed: set[str] = set()  # supervisors
        self._freed_hosts: set[str] = set()
        self._first_call = math.inf
        self._next_check = -math.inf
        self._dealt = True  # whether nothing has changed since places were last dealt out

    def __len__(self) -> int:
        return len(self._present)

    @property
    def names(self) -> list[str]:
        """What a user may call the hosts that are present."""
        watches = [one.watch for one in self._present.values()]
        return sorted({name for one in watches for name in (one.host, one.alias) if name})

    @property
    def shortfall(self) -> int:
        """How many places the hosts that are present cannot fill."""
        offered = sum(one.watch.engines for one in self._present.values())
        return max(0, (self.limit or 0) - offered)

    def of(self, supervisor: str) -> int | None:
        """None if there is no limit."""
        if self.limit is None:
            return None
        return self._present[supervisor].places if supervisor in self._present else 0

    def is_freed(self, watch: Watch) -> bool:
        """A freed host gets engines again only if somebody asks for them there."""
        return watch.sender in self._freed or (watch.unasked and watch.host in self._freed_hosts)

    def call(self, watch: Watch, now: float) -> None:
        if not watch.engines:
            self._remove(watch.sender)
        elif watch.sender in self._present:
            self._present[watch.sender].silence = 0.0
        elif len(self._present) < MAX_HOSTS:
            self._present[watch.sender] = _Supervisor(watch)
            self._first_call, self._dealt = min(self._first_call, now), False

    def add(self, count: int) -> None:
        """Raises the limit, which the run must have."""
        assert self.limit is not None
        self.limit, self._dealt = self.limit + count, False

    def free(self, name: str) -> list[str]:
        """Returns the supervisors of the host that has this name, or this alias."""
        watches = [one.watch for one in self._present.values()]
        freed = [one for one in watches if one.alias == name]
        if not freed:
            freed = [one for one in watches if is_called(one.host, name)]
        for watch in freed:
            self._freed.add(watch.sender)
            self._freed_hosts.add(watch.host)
            self._remove(watch.sender)
        return [watch.sender for watch in freed]

    def deal(self, now: float, launching: bool) -> Counter[str]:
        """Call it often. Returns the new places of each supervisor that gets some."""
        self._forget_the_silent(now)
        new: Counter[str] = Counter()
        gathering = GATHER_LAUNCHED_SECONDS if launching else GATHER_SECONDS
        if self.limit is None or self._dealt or now < self._first_call + gathering:
            return new
        self._dealt, present = True, self._present.values()
        vacant = self.limit - sum(one.places for one in present)
        # Every first place goes before any second one, and so on.
        offers = sorted(
            (place, turn, one.watch.sender)
            for turn, one in enumerate(present)
            for place in range(one.places, one.watch.engines)
        )
        for *_, supervisor in offers[:vacant]:
            self._present[supervisor].places += 1
            new[supervisor] += 1
        return new

    def _forget_the_silent(self, now: float) -> None:
        """It counts checks, so that the time for which the controller is suspended is left out."""
        if now >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            for supervisor, one in list(self._present.items()):
                one.silence += _CHECK_SECONDS
                if one.silence > GONE_SECONDS:
                    self._remove(supervisor)

    def _remove(self, supervisor: str) -> None:
        self._present.pop(supervisor, None)
        self._dealt = False


def is_called(host: str, name: str) -> bool:
    """Whether `name` is the host's, with or without its domain."""
    host, name = host.lower(), name.lower()
    return host == name or host.startswith(f"{name}.") or name.startswith(f"{host}.")
