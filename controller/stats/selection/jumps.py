"""How large a value a design may have, that its replications have not shown yet.

A design that lacks its rare large values looks both worse and quieter than it is. Its own values
cannot tell, but those of the other designs can: a value that one design has shown, any may have.
"""

import math

import numpy as np

from mrip.common.arrays import Floats, Ints

ORDINARY = 4.5  # spreads from the middle, within which a value is no jump
# The same for designs that are compared in pairs. The differences show their own tail, unless only
# a rare event far from all other values sets the designs apart.
ORDINARY_IN_PAIRS = 20.0
# A design takes over another's jump in full, unless it has far less spread. Otherwise one design
# that is overloaded would make all the others run for very long.
SPREAD_RATIO = 3.0
_QUANTILES, _SPREADS_BETWEEN = np.array([0.15, 0.5, 0.85]), 2.07  # for normal values
_GROWTH = 1.25  # of a design's values, before they are looked at again
_WITNESSES = 4  # designs with the largest jumps, and as many with the largest for their spread


class Jumps:
    def __init__(self, designs: int) -> None:
        self._furthest, self._spreads = np.zeros((2, designs))
        self._counts = np.zeros(designs, np.int64)
        self._sizes: dict[float, Floats] = {}

    def see(self, design: int, values: Floats) -> None:
        if len(values) > _GROWTH * self._counts[design]:
            self._sizes.clear()
            ordered = np.sort(values)
            low, middle, high = ordered[(_QUANTILES * len(values)).astype(int)]
            self._furthest[design] = max(ordered[-1] - middle, middle - ordered[0])
            self._spreads[design] = (high - low) / _SPREADS_BETWEEN
            self._counts[design] = len(values)

    def of(self, designs: Ints, ordinary: float = ORDINARY) -> Floats:
        """The size of the jump that each must allow for; 0 where all values look ordinary."""
        if ordinary not in self._sizes:
            self._sizes[ordinary] = self._find(ordinary)
        return self._sizes[ordinary][designs]

    def _find(self, reach: float) -> Floats:
        seen = np.flatnonzero(self._counts)
        if not len(seen):
            return np.zeros(len(self._counts))
        # The spread of a few values may be low by luck.
        typical = np.median(self._spreads[seen]) * (self._spreads[seen] > 0)
        spreads = np.maximum(self._spreads[seen], typical)
        furthest = self._furthest[seen]
        ordinary = np.minimum(reach * spreads / np.maximum(furthest, math.ulp(0)), 1.0)
        sizes = furthest * np.sqrt(1 - ordinary**2)
        jumps, own = np.zeros(len(self._counts)), SPREAD_RATIO * self._spreads
        for witness in {*np.argsort(-sizes)[:_WITNESSES], *np.argsort(ordinary)[:_WITNESSES]}:
            if sizes[witness]:
                shares = np.minimum(own / spreads[witness], 1.0) if spreads[witness] else 1.0
                jumps = np.maximum(jumps, sizes[witness] * shares)
        return jumps
