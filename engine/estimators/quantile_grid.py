"""Where to cut the line into cells: finely at the quantiles wanted, coarsely elsewhere."""

import functools
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.engine.estimators.quantile_points import Points

# The first part of a run may be its transient, so it has no say in where a quantile lies.
_EARLY = 8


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


def choose_edges(points: Points, ranks: Floats, even_cells: int) -> Floats:
    """Edges at these ranks and at even ones, among points that are in order."""
    late = points.batches >= (int(points.batches.max()) + 1) // _EARLY
    everything, settled = points.weights.cumsum(), (points.weights * late).cumsum()
    even = np.arange(1, even_cells) / even_cells
    places = (
        everything.searchsorted(even * everything[-1]),
        settled.searchsorted(ranks * settled[-1]),
    )
    return set_atoms_apart(points.values[np.concatenate(places)])


def set_atoms_apart(edges: Floats) -> Floats:
    """The edges in order. A value that is an edge twice is an atom, and gets a cell to itself."""
    edges = np.sort(edges)
    repeated = (edges[:-1] == edges[1:]).nonzero()[0]
    edges[repeated] = np.nextafter(edges[repeated], -np.inf)
    return edges
