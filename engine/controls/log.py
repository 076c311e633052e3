"""The draws of one replication, in the order in which they were made."""

import functools
import zlib
from _thread import RLock
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats, Ints
from mrip.common.summaries.controls import GIVEN, ID_RANGE
from mrip.engine.controls import shortcut
from mrip.engine.controls.laws import Law, Moments, moments

MAX_ENTRIES = 2**16  # that wait to be summed; two for each draw
MAX_NUMBERS = 256  # sources in a log
MAX_REMEMBERED = 2**16  # starts of generators
_MAX_KNOWN_CALLS = 64  # at one place
_MAX_LAWS_AT_A_PLACE = 8  # with more, as when a rate depends on the state, all share a source
_MAX_FAMILIES_AT_A_PLACE = 16  # further generators share a family, as when each day makes one
_MAX_REMEMBERED_LAWS = 1024
STANDARD: Moments = 0.0, 1.0
_laws: dict[Hashable, Any] = {}  # by method and arguments, since each replication meets them anew


@functools.lru_cache(maxsize=4096)
def digest(*parts: Hashable) -> int:
    return zlib.crc32(repr(parts).encode(errors="backslashreplace")) % ID_RANGE


class GeneratorStart(NamedTuple):
    """How a generator began. One whose seed mrip or the system chose needs no `start`."""

    family: int
    start: int | None = None  # a digest of its first state


class Site:
    """A place in the model that draws from the generators of one family."""

    __slots__ = ("calls", "family", "law", "numbers", "place", "shared")

    def __init__(self, family: int, place: Hashable, law: Law) -> None:
        self.family, self.place, self.law = family, place, law
        self.numbers: dict[Moments, int] = {}  # of its sources
        # By the arguments of a call: the source's number, negative for an array, or 0 for none.
        self.calls: dict[Hashable, int] = {}
        self.shared: int | None = None  # the number of all its draws, once it has many laws


class Family:
    """Marks the generators whose draws one log trusts."""

    def __init__(self, log: "DrawLog", family: int) -> None:
        self.log = log
        self.id = family
        self.sites: dict[Hashable, Site] = {}


class DrawLog:
    """Entries are pairs: a source's number and what it drew. Subclasses sum them up."""

    # A log that sums each draw at once gives its totals, means and spreads to the shortcut.
    sums: tuple[Any, ...] = ()

    def __init__(self) -> None:
        self.open = True
        self.sees_all = True  # until there is a sign of draws that it does not get
        self.told_the_order = False  # by a program, which lists its observations itself
        self.entries: list[Any] = []
        self.max_entries = MAX_ENTRIES
        self.unknown_calls = 0  # whose law had to be worked out in Python, which is slow
        self.sources = [0]  # their ids, by number
        self.starts: dict[int, int] = {}  # with the family of each
        self.repeated: set[int] = set()
        self._means, self._spreads = [0.0], [1.0]
        self._families: dict[int, Family] = {}
        self._given: dict[str, int] = {}
        self._made: dict[Hashable, int] = {}
        self._summing = RLock()

    def new_family(self, place: Hashable) -> int:
        """For the next generator that is made or seeded at this place."""
        count = self._made[place] = min(self._made.get(place, 0) + 1, _MAX_FAMILIES_AT_A_PLACE)
        return digest(place, count)

    def forget_families(self) -> None:
        self._made.clear()

    def admit(self, origin: GeneratorStart) -> Family | None:
        """At a generator's first draw. None if its draws cannot be trusted."""
        if origin.start in self.starts:
            self.repeated |= {origin.family, self.starts[origin.start]}
        elif origin.start is not None and not self._remember(origin.start, origin.family):
            return None
        if origin.family in self.repeated:
            return None
        if origin.family not in self._families:
            self._families[origin.family] = Family(self, origin.family)
        return self._families[origin.family]

    def record(
        self, site: Site, args: tuple[Any, ...], kwargs: dict[str, Any], value: Any
    ) -> shortcut.NextTime:
        """Lists a draw."""
        call = (args, *kwargs.items()) if kwargs else args
        try:
            number = site.calls.get(call)
        except TypeError:  # an array among the arguments
            self.unknown_calls, self.sees_all = self.unknown_calls + 1, False
            return None
        if number is None or site.shared is not None:
            self.unknown_calls += 1
            known = _laws.get((site.law, call), False)
            law = moments(site.law, args, kwargs) if known is False else known
            if site.shared is None and len(_laws) < _MAX_REMEMBERED_LAWS:
                _laws[site.law, call] = law
            number = self._meet(site, law, value) if site.shared is None else 0
            if site.shared is not None:
                return self._record_shared(site, law, value)
            self.sees_all &= number != 0
            if len(site.calls) < _MAX_KNOWN_CALLS:
                site.calls[call] = number
        if number < 0:
            self.add_array(-number, value)
            return None
        if number:
            self.add(number, value)
        return number

    def given(self, name: str) -> int:
        """The number of a source whose entries are deviations already; 0 past the limit."""
        if name not in self._given and (number := self._new_source(GIVEN, digest(name), STANDARD)):
            self._given[name] = number
        return self._given.get(name, 0)

    def add(self, number: int, value: float) -> None:
        self.entries.extend((number, value))
        if len(self.entries) > self.max_entries:
            self.flush()

    def add_array(self, number: int, values: NDArray[Any]) -> None:
        self.add(number, _as_one_draw(values, self._means[number]))

    def add_entries(self, numbers: Ints, values: Floats) -> None:
        """Many at once, as a program sends them."""
        self.sees_all = False
        with self._summing, np.errstate(all="ignore"):
            self.flush()
            if len(numbers):
                self._sum_up(numbers, values)

    # A log that wants to know what was observed before each draw overrides these four.

    def number_of(self, name: str) -> int:
        """For the entries of a measure; 0 if they are not wanted."""
        return 0

    def observed(self, name: str, latest: float, count: int = 1) -> None:
        pass

    def changed(self, name: str, value: float, at: float, count: int = 1) -> None:
        pass

    def tapped(self, name: str, buffer: Any, level: bool) -> Any:
        """What to append the measure's observations to."""
        return buffer

    def look_for_other_draws(self) -> None:
        """Call it now and then, from the model's thread."""

    def flush(self) -> None:
        with self._summing, np.errstate(all="ignore"):
            if self.entries:
                taken = np.frombuffer(shortcut.take(self.entries))
                self._sum_up(taken[::2].astype(np.int64), taken[1::2])

    def close(self) -> None:
        """Take no more draws. The draws so far are still used."""
        self.open = False
        self._families.clear()
        shortcut.forget()

    def _meet(self, site: Site, law: Moments | None, value: Any) -> int:
        """The entry in `site.calls` for a call that is new there."""
        if law is None:
            return 0
        if law not in site.numbers:
            if len(site.numbers) >= _MAX_LAWS_AT_A_PLACE:
                site.shared = self._new_source(site.family, digest(site.place, None), STANDARD)
                shortcut.forget()
                return 0
            site.numbers[law] = self._new_source(site.family, digest(site.place, law), law)
        return -site.numbers[law] if isinstance(value, np.ndarray) else site.numbers[law]

    def _record_shared(self, site: Site, law: Moments | None, value: Any) -> shortcut.NextTime:
        if law is None or not site.shared:
            self.sees_all = False
            return None if site.shared else shortcut.NEVER_LIST
        if isinstance(value, np.ndarray):
            value = _as_one_draw(value, law[0])
        self.add(site.shared, (float(value) - law[0]) / law[1])
        return site.shared, site.law

    def _deviations(self, numbers: Ints, values: Floats) -> Floats:
        """In standard deviations."""
        return np.asarray(
            (values - np.take(self._means, numbers)) / np.take(self._spreads, numbers)
        )

    def _sum_up(self, numbers: Ints, values: Floats) -> None:
        pass

    def _remember(self, start: int, family: int) -> bool:
        """Keep a generator's first state. False if there is no room, and its draws need it."""
        if len(self.starts) < MAX_REMEMBERED:
            with self._summing:  # another thread may be reading them for a summary
                self.starts[start] = family
        return True

    def _new_source(self, family: int, source: int, law: Moments) -> int:
        with self._summing:
            if len(self.sources) >= MAX_NUMBERS:
                return 0
            self._means.append(law[0])
            self._spreads.append(law[1])
            self.sources.append(family * ID_RANGE + source)
            return len(self.sources) - 1


NO_LOG = DrawLog()
NO_LOG.close()


def _as_one_draw(values: NDArray[Any], mean: float) -> float:
    """A value that deviates from the mean by as much as all of these together."""
    return float(np.add.reduce(values, None, float)) - (values.size - 1) * mean
