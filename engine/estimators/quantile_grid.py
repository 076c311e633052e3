"""Chooses the edges of cells: close together near the wanted quantiles, far apart elsewhere."""

import functools
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.quantile_points import WeightedValues


class Resolution(NamedTuple):
    even_cells: int  # of equal weight, over the whole distribution
    nearest: float  # from a quantile to its first edge, in standard errors of independent values
    ratio: float  # each further edge is this factor farther from the quantile
    most_edges: int


@functools.lru_cache(maxsize=256)
def ranks_near(probabilities: tuple[float, ...], scale: int, resolution: Resolution) -> Floats:
    """The ranks of the edges around these quantiles, for roughly `scale` observations."""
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
    """Edges at these ranks and at evenly spaced ones. The points must be sorted.

    A run may begin with a transient of unknown length. So half of the ranks are found without the
    run's first eighth, and the others without its first half.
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
