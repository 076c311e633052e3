"""Hands out the replications of a terminating selection, as trips with a leg for each design.

What the next round wants goes out first. An engine that would otherwise wait for the round's end
runs ahead on designs that are still in the running.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mrip.common.messages import MAX_REPLICATIONS_AT_ONCE, Replications
from mrip.controller.experiment.replications.dispatch import (
    MAX_CRASHES,
    OVERDUE_FACTOR,
    OVERDUE_SECONDS,
)
from mrip.controller.studies.select.samples import Sample

TRIP_SECONDS = 0.1
_TICKETS_A_START = 2**44
_AHEAD = 1 / 16  # of a design's replications, at least, may be run before they are wanted
_STAY_FACTOR = 4  # times the cost of a move, that an engine stays with a design
_FRESH_SECONDS = 0.015  # that a move takes at least, if it needs a fresh process


class Leg(NamedTuple):
    design: int
    start: int
    size: int


@dataclass
class Trip:
    ticket: int  # an engine numbers the replications of all the legs in a row, from this on
    legs: list[Leg]
    since: float
    repeated: bool = False  # it was overdue, and has gone to a second engine

    @property
    def size(self) -> int:
        return sum(leg.size for leg in self.legs)

    def between(self, first: int, stop: int) -> list[Leg]:
        """Its replications from one place in the row up to another."""
        legs, place = [], 0
        for design, start, size in self.legs:
            low, high = max(first - place, 0), min(stop - place, size)
            if low < high:
                legs.append(Leg(design, start + low, high - low))
            place += size
        return legs


class Trips:
    def __init__(self, samples: Sequence[Sample], kinds: Sequence[int]) -> None:
        """An engine can move between designs of one of the `kinds` without a fresh process."""
        self.under_way: dict[str, Trip] = {}
        self.pace = 0.0  # seconds for each replication, of late
        self._samples = samples
        self._kinds = kinds
        self._issued = [sample.count for sample in samples]  # every index below has gone out
        self._returned: deque[Leg] = deque()
        self._wanted: Mapping[int, int] = {}
        self._needed: deque[int] = deque()  # designs of which more must go out for the round
        self._running: set[int] = set()
        self._ahead: deque[int] = deque()  # designs of which more may go out
        self._reached = list(self._issued)  # the most that any round has wanted
        self._former: dict[str, Trip] = {}  # taken from engines that may yet come back with them
        self._loaded: dict[str, int] = {}  # the design that each engine began with
        self._suspects: dict[int, int] = {}  # up to this index a design goes out one by one
        self._crashes: Counter[Leg] = Counter()
        self._tickets = self._round_size = 0
        self._size = 1  # of a trip
        self.longest = 0.0  # that a trip has taken, in seconds
        self._fresh: dict[str, float] = {}  # when each engine joined, until its first report
        self._move_seconds = 0.0  # 0 while engines move within their process

    def want(self, wanted: Mapping[int, int], running: list[int]) -> None:
        self._wanted, self._running = wanted, {*running, *wanted}
        self._needed = deque(design for design, n in wanted.items() if n > self._issued[design])
        self._round_size = sum(wanted[design] - self._issued[design] for design in self._needed)
        for design, count in wanted.items():
            self._reached[design] = max(self._reached[design], count)
        self._ahead = deque(running)

    def joined(self, engine: str, now: float) -> None:
        self._fresh.setdefault(engine, now)

    def begin_block(self, earlier_starts: int) -> None:
        """So that no report on a trip of an earlier controller is taken for one of these."""
        self._tickets = earlier_starts * _TICKETS_A_START

    def settle(self, engine: str) -> int:
        """The design whose model the engine loads."""
        return self._loaded.setdefault(engine, 0)

    def assign(self, engine: str, engines: int, now: float) -> bool:
        """Returns False if the work that there is needs a fresh engine."""
        if engine in self.under_way:
            return True
        if not self._needed and not self._returned:
            self._repeat_overdue(now)
        room = min(self._size, math.ceil(max(self._round_size, 1) / max(engines, 1)))
        legs, fits = self._gather(engine, room, engines, ahead=False)
        if not legs and fits:
            legs, fits = self._gather(engine, self._size, engines, ahead=True)
        if legs:
            self.under_way[engine] = trip = Trip(self._tickets, legs, now)
            self._tickets += trip.size
            self._loaded.setdefault(engine, legs[0].design)
        return bool(legs) or fits

    def hand_in(self, report: Replications, now: float) -> tuple[list[Leg], Leg | None]:
        """The legs that it reports, if they were the engine's, and the replication after them."""
        engine = report.sender
        current = self.under_way.pop(engine, None)
        trips = current, self._former.pop(engine, None)
        reported = report.count + (report.busy or report.fault is not None)
        given = (t for t in trips if t and t.ticket == report.start and reported <= t.size)
        if (trip := next(given, None)) is not current and current is not None:
            self._returned += current.legs
        if trip is None:
            return [], None
        following = trip.between(report.count, report.count + 1)
        if report.busy:
            self.under_way[engine] = Trip(trip.ticket + report.count, following, now)
        if trip is current:
            self._returned.extendleft(reversed(trip.between(reported, trip.size)))
        if report.count:
            self._learn(report, trip, now)
        if report.final and report.count < trip.size:
            self._move_seconds = self._move_seconds or _FRESH_SECONDS
        return trip.between(0, report.count), next(iter(following), None)

    def withdraw(self, engine: str, crashed: bool) -> Leg | None:
        """Returns the replication to blame, once it has crashed often enough."""
        self._fresh.pop(engine, None)
        if (trip := self.under_way.pop(engine, None)) is not None:
            self._former[engine] = trip
            self._returned += trip.legs
        if not crashed or (trip := self._former.pop(engine, None)) is None:
            return None
        for leg in trip.legs:
            self._suspects[leg.design] = max(
                leg.start + leg.size, self._suspects.get(leg.design, 0)
            )
        self._crashes[leg] += trip.size == 1
        return leg if self._crashes[leg] >= MAX_CRASHES else None

    def awaited(self, trip: Trip) -> list[Leg]:
        """Its legs that the round is waiting for."""
        return [
            leg
            for leg in trip.legs
            if leg.start <= self._samples[leg.design].count < leg.start + leg.size
            if self._samples[leg.design].count < self._wanted.get(leg.design, 0)
        ]

    def _gather(self, engine: str, room: int, engines: int, ahead: bool) -> tuple[list[Leg], bool]:
        """With whether the engine could have taken the next leg."""
        legs: list[Leg] = []
        while room > 0:
            leg = self._next_ahead(room, engines) if ahead else self._next_needed(room)
            if leg is None:
                break
            last = self._loaded.get(engine, legs[0].design if legs else leg.design)
            fits = self._kinds[last] == self._kinds[leg.design]
            suspect = leg.start < self._suspects.get(leg.design, 0)
            if not fits or (suspect and legs):
                self._returned.appendleft(leg)
                if not fits:
                    self._move_seconds = self._move_seconds or _FRESH_SECONDS
                return legs, fits
            if suspect and leg.size > 1:
                self._returned.appendleft(Leg(leg.design, leg.start + 1, leg.size - 1))
            legs.append(leg._replace(size=1) if suspect else leg)
            room -= leg.size
            if suspect or self._move_seconds:
                break
        return legs, True

    def _next_needed(self, room: int) -> Leg | None:
        while self._returned:
            design, start, size = self._returned.popleft()
            if design not in self._running:  # it goes out anew, should it ever be wanted
                self._issued[design] = min(self._issued[design], start)
                continue
            stop = min(start + size, self._end(design))
            if (start := self._samples[design].first_missing(start)) < stop:
                size = min(stop - start, max(room, self._stay))
                if start + size < stop:
                    self._returned.appendleft(Leg(design, start + size, stop - start - size))
                return Leg(design, start, size)
        while self._needed:
            design = self._needed[0]
            if leg := self._issue(design, self._wanted[design], room):
                return leg
            self._needed.popleft()
        return None

    def _next_ahead(self, room: int, engines: int) -> Leg | None:
        share = math.ceil(2 * engines * self._size / max(len(self._running), 1))
        while self._ahead:
            design = self._ahead.popleft()
            reached = self._reached[design]
            limit = reached + max(share, math.ceil(reached * _AHEAD))
            if leg := self._issue(design, limit, room):
                self._ahead.append(design)
                return leg
        return None

    def _issue(self, design: int, limit: int, room: int) -> Leg | None:
        start, end = self._issued[design], self._end(design)
        if (size := min(limit - start, end - start, max(room, self._size // 4))) <= 0:
            return None
        size = min(max(size, self._stay), end - start)
        self._issued[design] += size
        return Leg(design, start, size)

    def _end(self, design: int) -> int:
        fault = self._samples[design].fault
        return 2**62 if fault is None else fault[0]

    @property
    def _stay(self) -> int:
        """The replications that make a move worth its cost."""
        if not self.pace:
            return 1
        return min(math.ceil(_STAY_FACTOR * self._move_seconds / self.pace), 8 * self._size)

    def _learn(self, report: Replications, trip: Trip, now: float) -> None:
        self.longest = max(self.longest, min(report.seconds, now - trip.since))
        pace = max(report.seconds / report.count, 1e-7)
        self.pace = math.sqrt(pace * (self.pace or pace))
        most = (
            MAX_REPLICATIONS_AT_ONCE / 8 / max(len(report.columns), report.size / report.count, 1)
        )
        grown = max(self._size, 4 * report.count)
        self._size = max(1, int(min(TRIP_SECONDS / self.pace, most, grown)))
        joined = self._fresh.pop(report.sender, None)
        if joined is not None and self._move_seconds:
            self._move_seconds = max(_FRESH_SECONDS, now - max(joined, trip.since) - report.seconds)

    def _repeat_overdue(self, now: float) -> None:
        timeout = max(OVERDUE_SECONDS, OVERDUE_FACTOR * self.longest)
        for trip in self.under_way.values():
            if now - trip.since > timeout and not trip.repeated and (legs := self.awaited(trip)):
                trip.repeated = True
                self._returned += legs
                return
