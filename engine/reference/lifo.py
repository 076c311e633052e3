"""The M/M/1 queue that serves its latest arrival first, as in the tests of Sequest."""

import math
from collections.abc import Sequence

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.reference.base import ReferenceModel, Tape, parameter
from mrip.engine.reference.fifo import LIGHTEST_LOAD
from mrip.engine.reference.laws import Law, delay_law
from mrip.engine.reference.walks import birth_death_events
from mrip.engine.series.block import Block

ARRIVAL_RATE = 1.0


class Lifo(ReferenceModel):
    summary = "M/M/1 queue, last in first out, with arrival rate 1: waiting time"
    measures = ("wait",)

    def __init__(self, rng: np.random.Generator, load: float = 0.8) -> None:
        super().__init__(rng)
        # An overloaded stack would grow for ever, and show only the lucky customers' waits.
        self._load = parameter("load", load, least=1000 * LIGHTEST_LOAD, below=1)
        self._in_system = 0
        self._arrived = np.empty(0)  # when waiting customers came, relative to now; latest last
        self._waits = Tape(self._extend)

    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        waits = self._waits.take(count)
        starts = np.flatnonzero(waits == 0) if self.cycles else None
        return dict.fromkeys(measures, Block(waits, None, starts))

    def _extend(self, size: int) -> Floats:
        """Waits in the order in which service begins.

        A customer who raises the number waiting to k is served when it next falls below k. So once
        events are sorted by k, each start of service comes just after that customer's arrival.
        """
        path, gaps = birth_death_events(
            self._rng, self._in_system, ARRIVAL_RATE, ARRIVAL_RATE / self._load, 2 * size
        )
        waiting = len(self._arrived)
        times = np.concatenate([self._arrived, np.cumsum(gaps)])
        path = np.concatenate([np.arange(1, waiting + 1), path])
        rises = path[1:] > path[:-1]
        place = np.maximum(path[1:], path[:-1]) - 1  # in the stack; 0 is the server
        order = np.argsort(place.astype(np.int16 if place.max() < 2**15 else int), kind="stable")
        waits = np.zeros(len(times))
        waits[order[1:]] = np.diff(times[order])
        self._in_system = int(path[-1])
        latest = np.searchsorted(place[order], np.arange(1, self._in_system), side="right") - 1
        self._arrived = times[order[latest]] - times[-1]
        stacked = place > 0
        return np.compress((stacked & ~rises) | (rises & ~stacked), waits * stacked)

    def _law(self, measure: str) -> Law:
        """A customer who finds the server busy waits for one busy period."""
        load, service_rate = self._load, ARRIVAL_RATE / self._load
        mean = load / (service_rate - ARRIVAL_RATE)
        second_moment = 2 * load / (service_rate**2 * (1 - load) ** 3)

        def tail(x: float) -> float:
            from scipy.integrate import quad

            # The busy period is a mixture of exponentials, which gives a finite, smooth integral.
            def mixed(angle: float) -> float:
                rate = 1 + load - 2 * math.sqrt(load) * math.cos(angle)
                return math.sin(angle) ** 2 / rate * math.exp(-rate * service_rate * x)

            return load * 2 / math.pi * float(quad(mixed, 0, math.pi, epsabs=1e-13, limit=200)[0])

        return delay_law(mean, second_moment - mean**2, tail)
