"""Says how like the data each replication is, and boils a curve down to a few numbers."""

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.stats.calibration.regression import effective_count, whitener_of

FEW_COLUMNS = 4  # more than these are boiled down
_REACH = 1.6  # of the weights, in root mean squares of the weighted distances from the data
_LEAST_SHARE, _LEAST_COUNT = 0.12, 25  # of the replications that the weights must take in
_MAX_COMPONENTS, _ROWS_FOR_A_COMPONENT = 24, 10
_CURVE = 5  # the fewest points of which the roughness is taken


def offsets_from(observed: Floats, rows: Floats, owners: tuple[int, ...]) -> Floats:
    """Each row's distance from the data, on scales that are fair to all figures.

    Amounts that are never negative are mostly skewed, so their cube roots are taken. A curve gains
    a column for its roughness, which no weighted sum of its points would show.
    """
    values, blocks = np.vstack([observed, rows]), []
    for owner in dict.fromkeys(owners):
        block = values[:, np.equal(owners, owner)]
        block = np.cbrt(block) if block.min() >= 0 else block
        if block.shape[1] >= _CURVE:
            blocks.append(np.cbrt((np.diff(block, 2) ** 2).mean(axis=1, keepdims=True)))
        blocks.append(block)
    # A figure's column and a whole curve get the same total variance.
    scaled = np.hstack([one / (np.sqrt(one.var(axis=0).sum()) or 1.0) for one in blocks])
    offsets: Floats = scaled[1:] - scaled[0]
    return offsets


def likeness(offsets: Floats) -> Floats:
    """A weight from 0 to 1 for each row, which falls like a normal curve around the data.

    The curve starts narrow, and widens until it has taken in the hump of rows in which the data
    lie. So outbreaks that died out do not count beside one that took off, nor the other way round.
    """
    if offsets.shape[1] > FEW_COLUMNS:
        offsets = offsets @ main_axes(offsets, np.ones(len(offsets)), FEW_COLUMNS - 1)[0]
    squares = offsets**2
    least = min(max(_LEAST_SHARE * len(squares), _LEAST_COUNT), 0.8 * len(squares))
    floor = 1e-8 * squares.mean(axis=0) + 1e-300
    widths = np.quantile(squares, 0.2, axis=0) * _REACH**2 + floor
    for _ in range(12):
        distances = squares @ (0.5 / widths)
        distances -= distances.min()
        while effective_count(weights := np.exp(-distances)) < least:
            distances /= 1.5
        widths = _REACH**2 * (weights @ squares) / weights.sum() + floor
    return np.asarray(weights)


def main_axes(rows: Floats, weights: Floats, most: int) -> tuple[Floats, Floats]:
    """The principal axes, as columns, and the variance along each. Flat ones are left out."""
    shares = weights / weights.sum()
    centred = (rows - shares @ rows) * np.sqrt(shares)[:, None]
    variances, axes = np.linalg.eigh(centred.T @ centred)
    variances, axes = variances[::-1][:most], axes[:, ::-1][:, :most]
    kept = variances > max(1e-12 * variances[0], 1e-14)
    return axes[:, kept], variances[kept]


def summarise(offsets: Floats, weights: Floats, terms: Floats, inputs: int) -> tuple[Floats, float]:
    """A few sums of the columns, a row for each, that keep what they say about the inputs.

    These are the canonical variates against `terms`. The points of a curve that move together thus
    count once. The second result says how much more the sums would vary in new replications, since
    they were chosen to vary little in these.
    """
    count, shares = effective_count(weights), weights / weights.sum()
    most = int(min(_MAX_COMPONENTS, max(count / _ROWS_FOR_A_COMPONENT, FEW_COLUMNS)))
    axes, variances = main_axes(offsets, weights, most)
    components = (offsets @ (axes / np.sqrt(variances))).T
    if len(components) <= max(FEW_COLUMNS, inputs + 1):
        return components, 1.0
    orthonormal = whitener_of((terms * shares) @ terms.T) @ terms
    directions = np.linalg.svd((components * shares) @ orthonormal[1:].T, full_matrices=False)[0]
    spare = len(components) / max(count, 2 * len(components))
    return directions[:, : inputs + 1].T @ components, (1 + spare) / (1 - spare)
