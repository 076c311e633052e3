"""The quantiles of Student's t. scipy has them too, but takes longer to load than a short run."""

import functools
import math
from statistics import NormalDist

_NEARLY_NORMAL = 2000  # degrees of freedom, from which the series is exact to 12 digits
_MAX_STEPS = 200


@functools.lru_cache(maxsize=4096)
def student_t(confidence: float, degrees_of_freedom: float) -> float:
    """The multiple of the standard error for a two-sided interval."""
    risk, freedom = 1 - confidence, degrees_of_freedom
    if not (0 < risk < 1 and freedom > 0):
        return math.inf if risk == 0 else 0.0 if risk == 1 else math.nan
    z = -NormalDist().inv_cdf(risk / 2)
    if freedom >= _NEARLY_NORMAL:
        return _by_series(z, freedom)
    # Newton's method on logarithms, where the tail is concave and so cannot lead it astray.
    log_t = math.log(_by_series(z, max(freedom, 4.0)))
    for _ in range(_MAX_STEPS):
        log_tails, slope = _log_tails(log_t, freedom)
        log_t += (step := (log_tails - math.log(risk)) / slope)
        if abs(step) < 1e-10:
            break
    return math.exp(min(log_t, 700.0))


def _by_series(z: float, freedom: float) -> float:
    """Fisher's expansion about the normal quantile (Abramowitz and Stegun, 26.7.5)."""
    s = z * z
    terms = (
        (s + 1) / 4,
        ((5 * s + 16) * s + 3) / 96,
        (((3 * s + 19) * s + 17) * s - 15) / 384,
        ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160,
    )
    return z * (1 + sum(term * (1 / freedom) ** power for power, term in enumerate(terms, 1)))


def _log_tails(log_t: float, freedom: float) -> tuple[float, float]:
    """The logarithm of the chance beyond ±t, and how fast that falls with the logarithm of t."""
    a, log_ratio = freedom / 2, 2 * log_t - math.log(freedom)
    log_x = -max(log_ratio, 0.0) - math.log1p(math.exp(-abs(log_ratio)))  # x = 1 / (1 + ratio)
    log_beta = math.lgamma(a) + math.lgamma(0.5) - math.lgamma(a + 0.5)
    log_front = a * log_x + (log_x + log_ratio) / 2 - log_beta
    if (x := math.exp(log_x)) < (a + 1) / (a + 2.5):
        share = _beta_fraction(x, a, 0.5) / a
        return log_front + math.log(share), 2 / share
    front = math.exp(log_front)
    tails = 1 - 2 * front * _beta_fraction(-math.expm1(log_x), 0.5, a)
    return math.log(tails), 2 * front / tails


def _beta_fraction(x: float, a: float, b: float) -> float:
    """The continued fraction of the incomplete beta function (26.5.8), by Lentz's method."""
    value, above, below = 1.0, 1.0, 0.0
    for index in range(1, 50 * _MAX_STEPS):
        m = index // 2
        top = -(a + m) * (a + b + m) if index % 2 else m * (b - m)
        term = top * x / ((a + index - 1) * (a + index))
        above, below = 1 + term / above, 1 / (1 + term * below)
        value *= above * below
        if abs(above * below - 1) < 1e-15:
            break
    return 1 / value
