"""Where to cut the line into cells: finely at the quantiles wanted, coarsely elsewhere."""

import functools
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.quantile_points import WeightedValues


class Resolution(NamedTuple):
    even_cells: int  # of equal weight, over the whole distribution
    nearest: float  # edge beside a quantile, in standard errors of independent observations
    ratio: float  # by which each further edge is farther away
    most_edges: int


@functools.lru_cache(maxsize=256)
def ranks_near(probabilities: tuple[float, ...], scale: int, resolution: Resolution) -> Floats:
    """The ranks of the edges about these quantiles, for about `scale` observations."""
    wanted = np.unique(probabilities)
    middles = [0.0, *(wanted[1:] + wanted[:-1]) / 2, 1.0]
    ranks = []
    for p, lowest, highest in zip(wanted, middles, middles[1:], strict=False):
        distance = resolution.nearest * (p * (1 - p) / scale) ** 0.5
        distance = min(distance, (p - lowest) / 2, (highest - p) / 2) or distance
        while distance < 1 / resolution.even_cells:
            ranks += [rank for rank in (p - distance, p + distance) if lowest < rank < highest]
            distance *= resolution.ratio
    return np.sort(ranks)[:: len(ranks) // resolution.most_edges + 1]


def choose_edges(points: WeightedValues, ranks: Floats, even_cells: int) -> Floats:
    """Edges at these ranks and at even ones, among points that are in order.

    A run may open with a transient of unknown length. So half of the ranks are taken without its
    first eighth, and the others without its first half.
    """
    size = int(points.batches.max()) + 1
    even = np.arange(1, even_cells) / even_cells
    places = []
    for first, wanted in (0, even), (size // 8, ranks[::2]), (size // 2, ranks[1::2]):
        running = (points.weights * (points.batches >= first)).cumsum()
        places.append(running.searchsorted(wanted * running[-1]))
    return set_atoms_apart(points.values[np.concatenate(places)])


def set_atoms_apart(edges: Floats) -> Floats:
    """The edges in order. A value that is an edge twice is an atom, and gets a cell to itself."""
    edges = np.sort(edges)
    repeated = (edges[:-1] == edges[1:]).nonzero()[0]
    edges[repeated] = np.nextafter(edges[repeated], -np.inf)
    return edges
