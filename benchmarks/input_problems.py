"""Models whose shares of variance, and whose range of the true mean, are known from theory.

Each takes its inputs as shares of their laws, in the last axis of `u`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Problem:
    mean: Callable
    alone: np.ndarray
    total: np.ndarray
    variance: float
    noise: Callable = lambda rng, u, shape: rng.standard_normal(shape)  # with a mean square of 1

    @property
    def inputs(self):
        return len(self.alone)

    def replicate(self, rng, u, count, ratio=1.0):
        """`ratio` is the noise's standard deviation over the signal's."""
        noise = self.noise(rng, u, (*u.shape[:-1], count))
        return self.mean(u)[..., None] + ratio * math.sqrt(self.variance) * noise


def _known(mean, alone, total, variance, **more):
    return Problem(mean, np.array(alone) / variance, np.array(total) / variance, variance, **more)


def ishigami(**more):
    """With a fourth input that it does not use."""

    def mean(u):
        x = math.pi * (2 * u - 1)
        return np.sin(x[..., 0]) * (1 + 0.1 * x[..., 2] ** 4) + 7 * np.sin(x[..., 1]) ** 2

    one, two, joint = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    return _known(mean, [one, two, 0, 0], [one + joint, two, joint, 0], one + two + joint, **more)


def product(*factors, unused=0, **more):
    """A product of functions of one input each."""
    grid = (np.arange(200_000) + 0.5) / 200_000
    squared = np.array([f(grid).mean() ** 2 for f in factors])
    spread = np.array([f(grid).var() for f in factors])
    others = [np.arange(len(factors)) != at for at in range(len(factors))]
    alone = [spread[at] * squared[rest].prod() for at, rest in enumerate(others)]
    total = [spread[at] * (squared + spread)[rest].prod() for at, rest in enumerate(others)]

    def mean(u):
        return math.prod(f(u[..., at]) for at, f in enumerate(factors))

    variance = (squared + spread).prod() - squared.prod()
    return _known(mean, alone + [0] * unused, total + [0] * unused, variance, **more)


def g_function(*a):
    return product(*(lambda u, a=one: (np.abs(4 * u - 2) + a) / (1 + a) for one in a))


def of_two(function, **more):
    """A function of two inputs, integrated on a grid. A third input is unused."""
    grid = (np.arange(1500) + 0.5) / 1500
    values = function(grid[:, None], grid[None, :])
    one, two, variance = values.mean(axis=1).var(), values.mean(axis=0).var(), values.var()
    shares = [one, two, 0], [variance - two, variance - one, 0]
    return _known(lambda u: function(u[..., 0], u[..., 1]), *shares, variance, **more)


def _wait(u, v):
    arrivals, service = 0.4 + 0.4 * u, 0.95 + 0.4 * v
    return arrivals / service / (service - arrivals)


def _queue_noise(rng, u, shape):
    """Skewed, and in proportion to the mean."""
    return (rng.gamma(2, 0.5, shape) - 1) * (2**0.5 * _wait(u[..., :1], u[..., 1:2]) / 1.385)


def _growing_noise(rng, u, shape):
    """It grows with the last input, which has no effect on the mean."""
    return rng.standard_normal(shape) * 5**0.5 * u[..., -1:] ** 2


def _line(u):
    return 2 * u - 1


TUNED_ON = {
    "Ishigami": ishigami,
    "Kinks (g-function)": lambda: g_function(0, 1, 4.5, 9, 99, 99),
    "A queue, skewed noise": lambda: of_two(_wait, noise=_queue_noise),
    "A pure interaction": lambda: product(_line, _line, unused=1),
    "A slanted step": lambda: of_two(lambda u, v: 1.0 * (u + 0.6 * v > 0.9)),
}
NOT_TUNED_ON = {
    "Steps": lambda: product(lambda u: 0.3 + (u > 0.37), lambda u: 1.0 + (u > 0.81), unused=1),
    "Noise that grows with an idle input": lambda: ishigami(noise=_growing_noise),
    "Three act only together": lambda: product(_line, _line, lambda u: np.sign(u - 0.5), unused=1),
    "Lognormal inputs": lambda: product(
        *(lambda u, s=s: np.exp(s * special.ndtri(u)) for s in (0.5, 0.3, 0.1))
    ),
    "Ripples": lambda: of_two(lambda u, v: np.sin(40 * u * v) + 2 * u),
    "20 inputs": lambda: product(*(lambda u, k=k: 1 + _line(u) / (k + 2) for k in range(20))),
}
