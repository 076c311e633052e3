"""The mean and standard deviation of what each method of a generator draws.

A law is left out, or gives None, where its variance is infinite or too wild to be measured.
Arguments have the names and defaults of the methods.
"""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

Moments = tuple[float, float]
Law = Callable[..., Moments | None]

_MAX_LOG_SIGMA, _MIN_WEIBULL_SHAPE, _MIN_PARETO_SHAPE = 1.5, 0.4, 4.0
_MAX_SIZE = 1e100
_MAX_OFFSET = 1e9  # of a mean, in standard deviations. A larger one would show round-off.
_OTHER_ARGUMENTS = type(None), tuple, str, type, np.dtype  # as for `size` and `dtype`


def moments(law: Law, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Moments | None:
    """Those of one call. None if they are unknown, the draw cannot vary, or it is given arrays."""
    try:
        found = law(*map(_plain, args), **{name: _plain(one) for name, one in kwargs.items()})
        if found is None:
            return None
        mean, spread = float(found[0]), abs(float(found[1]))
    except (TypeError, ValueError, ArithmeticError):
        return None
    usable = 1 / _MAX_SIZE < spread < _MAX_SIZE and abs(mean) < _MAX_OFFSET * spread
    return (mean, spread) if usable else None


def _plain(argument: object) -> object:
    if type(argument) is float or isinstance(argument, _OTHER_ARGUMENTS):
        return argument
    if isinstance(argument, Real):
        return float(argument)
    raise TypeError


def _uniform(low: float, high: float) -> Moments:
    return (low + high) / 2, (high - low) / math.sqrt(12)


def _whole_numbers(start: float, stop: float | None) -> Moments | None:
    start, stop = (0.0, start) if stop is None else (start, stop)
    if start % 1 or stop % 1:
        return None
    return (start + stop - 1) / 2, math.sqrt(((stop - start) ** 2 - 1) / 12)


def _integers(
    low: float,
    high: float | None = None,
    size: object = None,
    dtype: object = None,
    endpoint: float = 0.0,
) -> Moments | None:
    extra = bool(endpoint)
    return _whole_numbers(0.0, low + extra) if high is None else _whole_numbers(low, high + extra)


def _gamma(shape: float, scale: float) -> Moments:
    return shape * scale, math.sqrt(shape) * scale


def _beta(a: float, b: float) -> Moments:
    return a / (a + b), math.sqrt(a * b / (a + b + 1)) / (a + b)


def _binomial(n: float, p: float) -> Moments | None:
    return None if n % 1 else (n * p, math.sqrt(n * p * (1 - p)))


def _lognormal(mu: float, sigma: float) -> Moments | None:
    mean = math.exp(mu + sigma**2 / 2)
    return (mean, mean * math.sqrt(math.expm1(sigma**2))) if abs(sigma) <= _MAX_LOG_SIGMA else None


def _weibull(scale: float, shape: float) -> Moments | None:
    if shape < _MIN_WEIBULL_SHAPE:
        return None
    mean = math.gamma(1 + 1 / shape)
    return scale * mean, scale * math.sqrt(math.gamma(1 + 2 / shape) - mean**2)


def _pareto(shape: float, least: float) -> Moments | None:
    if shape <= _MIN_PARETO_SHAPE:
        return None
    return least + 1 / (shape - 1), math.sqrt(shape / (shape - 2)) / (shape - 1)


def _triangular(low: float, mode: float | None, high: float) -> Moments | None:
    mode = (low + high) / 2 if mode is None else mode
    if not low <= mode <= high:
        return None
    squares = (high - low) ** 2 + (mode - low) ** 2 + (high - mode) ** 2
    return (low + mode + high) / 3, math.sqrt(squares) / 6


NUMPY_LAWS: dict[str, Law] = {
    "beta": lambda a, b, size=None: _beta(a, b),
    "binomial": lambda n, p, size=None: _binomial(n, p),
    "chisquare": lambda df, size=None: _gamma(df / 2, 2.0),
    "exponential": lambda scale=1.0, size=None: (scale, scale),
    "gamma": lambda shape, scale=1.0, size=None: _gamma(shape, scale),
    "geometric": lambda p, size=None: (1 / p, math.sqrt(1 - p) / p),
    "integers": _integers,
    "lognormal": lambda mean=0.0, sigma=1.0, size=None: _lognormal(mean, sigma),
    "negative_binomial": lambda n, p, size=None: (n * (1 - p) / p, math.sqrt(n * (1 - p)) / p),
    "normal": lambda loc=0.0, scale=1.0, size=None: (loc, scale),
    "pareto": lambda a, size=None: _pareto(a, 0.0),
    "poisson": lambda lam=1.0, size=None: (lam, math.sqrt(lam)),
    "random": lambda *_, **__: _uniform(0.0, 1.0),
    "standard_exponential": lambda *_, **__: (1.0, 1.0),
    "standard_gamma": lambda shape, *_, **__: _gamma(shape, 1.0),
    "standard_normal": lambda *_, **__: (0.0, 1.0),
    "triangular": lambda left, mode, right, size=None: _triangular(left, mode, right),
    "uniform": lambda low=0.0, high=1.0, size=None: _uniform(low, high),
    "weibull": lambda a, size=None: _weibull(1.0, a),
}
# `random` itself is a built-in, which cannot be watched without changing how it is copied.
RANDOM_LAWS: dict[str, Law] = {
    "betavariate": lambda alpha, beta: _beta(alpha, beta),
    "expovariate": lambda lambd=1.0: (1 / lambd, 1 / lambd),
    "gammavariate": lambda alpha, beta: _gamma(alpha, beta),
    "gauss": lambda mu=0.0, sigma=1.0: (mu, sigma),
    "lognormvariate": _lognormal,
    "normalvariate": lambda mu=0.0, sigma=1.0: (mu, sigma),
    "paretovariate": lambda alpha: _pareto(alpha, 1.0),
    "randint": lambda a, b: _whole_numbers(a, b + 1),
    "randrange": lambda start, stop, step: _whole_numbers(start, stop) if step == 1 else None,
    "triangular": lambda low=0.0, high=1.0, mode=None: _triangular(low, mode, high),
    "uniform": lambda a, b: _uniform(a, b),
    "weibullvariate": lambda alpha, beta: _weibull(alpha, beta),
}
