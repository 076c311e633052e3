"""What a race needs to know of one design's values, or of the differences between two."""

import math

import numpy as np

from mrip.common.arrays import Floats

MIN_VARIED = 5  # with fewer values that differ from the usual one, a variance says little
ROUND_OFF = 1e-12  # relative
_HOPELESS_SHARE, _HOPELESS_COUNT = 0.1, 20  # of the chance of error; the least values that it takes


def squared_errors(count: Floats | int, error: Floats | float) -> Floats:
    """Kim and Nelson's h², which allows for a variance that rests on `count` values."""
    return np.asarray((count - 1) * ((2 * error) ** (-2 / (count - 1)) - 1))


def hopeless_errors(count: Floats | int, error: float) -> Floats:
    """The standard errors by which a design almost never falls behind its equal, at any look."""
    errors = np.sqrt(squared_errors(count, _HOPELESS_SHARE * error / count))
    return np.where(count < _HOPELESS_COUNT, np.inf, errors)


def moments(values: Floats) -> tuple[float, float, float]:
    """Their mean, variance and skewness."""
    count = len(values)
    centred = values - (mean := float(values.sum()) / count)
    variance = float(centred @ centred) / (count - 1)
    if not variance:
        return mean, 0.0, 0.0
    scaled = centred / math.sqrt(variance)  # keeps cubes within range
    return mean, variance, float((scaled * scaled) @ scaled) / count


def count_varied(values: Floats, beside: Floats | None = None) -> int:
    """How many differ from the middle one, by more than the round-off of the values `beside`."""
    ordered = np.sort(values)
    noise = 0.0 if beside is None else ROUND_OFF * np.abs(beside).max()
    return int(np.count_nonzero(np.abs(ordered - ordered[len(values) // 2]) > noise))
