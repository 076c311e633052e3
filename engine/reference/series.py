"""Time series with one measure, `value`: autoregressive, independent, or slow to settle."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.specs import Spec
from mrip.engine.reference.base import MAX_STRETCH, ReferenceModel, Tape, parameter
from mrip.engine.reference.laws import Law, bernoulli_law, normal_law
from mrip.engine.series.block import Block

DRIFT_MEAN = 10.0
# How far below its steady state the mean is, as a share of `size`, at t = observations / scale.
DRIFT_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "decay": lambda t: np.exp(-t),
    "overshoot": lambda t: (1 - t) * np.exp(-t),  # its integral is 0, so its bias cancels out
    "oscillation": lambda t: np.cos(2 * np.pi * t) * np.exp(-t),
    "step": lambda t: (t <= 1).astype(float),
}
DRIFT_ENDS = 50  # in units of `scale`; by then every shape is smaller than round-off


class _TimeSeries(ReferenceModel):
    measures = ("value",)
    regenerates: ClassVar[bool] = True  # whether every observation starts a new cycle

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._values = Tape(self._extend)

    @abstractmethod
    def _extend(self, size: int) -> Floats: ...

    def draw(self, count: int, measures: Sequence[str]) -> dict[str, Block]:
        starts = np.arange(count) if self.cycles and self.regenerates else None
        return dict.fromkeys(measures, Block(self._values.take(count), None, starts))

    def variance_constant(self, spec: Spec) -> float | None:
        """This holds for independent observations; correlated series differ."""
        exact = self.exact(spec)
        if exact is None or spec.kind in ("var", "quantile"):
            return None
        return self.exact(Spec("value", "var")) if spec.kind == "mean" else exact * (1 - exact)


class AR1(_TimeSeries):
    summary = "First-order autoregressive process with unit normal innovations"
    regenerates = False

    def __init__(
        self, rng: np.random.Generator, phi: float = 0.995, mean: float = 100.0, start: float = 0.0
    ) -> None:
        super().__init__(rng)
        self._phi = parameter("phi", phi, above=-1, below=1)
        self._mean = parameter("mean", mean)
        self._deviation = parameter("start", start) - self._mean

    def _extend(self, size: int) -> Floats:
        # x[k] = phi**k * cumsum(noise / phi**k), in pieces short enough not to overflow.
        values = self._rng.standard_normal(size)
        powers, inverses = _powers(self._phi)
        for begin in range(0, size, len(powers)):
            piece = values[begin : begin + len(powers)]
            piece[0] += self._phi * self._deviation
            piece *= inverses[: len(piece)]
            np.cumsum(piece, out=piece)
            piece *= powers[: len(piece)]
            self._deviation = piece[-1]
        values += self._mean
        return values

    def _law(self, measure: str) -> Law:
        return normal_law(self._mean, 1 / math.sqrt(1 - self._phi**2))

    def variance_constant(self, spec: Spec) -> float | None:
        if spec.measure != "value" or spec.kind not in ("mean", "var"):
            return None
        phi = self._phi
        return 1 / (1 - phi) ** 2 if spec.kind == "mean" else 2 * (1 + phi**2) / (1 - phi**2) ** 3


@lru_cache(maxsize=16)
def _powers(phi: float) -> tuple[Floats, Floats]:
    """phi**k and its inverse, for as long as they stay far from the limits of a float."""
    powers = phi ** np.arange(MAX_STRETCH, dtype=float)
    powers = powers[np.abs(powers) > 1e-250]
    return powers, 1 / powers


class Lognormal(_TimeSeries):
    summary = "Independent, strongly skewed values: exp(sigma times a standard normal)"

    def __init__(self, rng: np.random.Generator, sigma: float = 1.5) -> None:
        super().__init__(rng)
        self._sigma = parameter("sigma", sigma, above=0, most=10)

    def _extend(self, size: int) -> Floats:
        return np.exp(self._sigma * self._rng.standard_normal(size))

    def _law(self, measure: str) -> Law:
        logarithm, square = normal_law(0, self._sigma), self._sigma**2
        return Law(
            math.exp(square / 2),
            math.exp(square) * math.expm1(square),
            lambda x: logarithm.tail(math.log(x)) if x > 0 else 1.0,
            lambda p: math.exp(self._sigma * NormalDist().inv_cdf(p)),
        )


class Bernoulli(_TimeSeries):
    summary = "Independent rare events: 1 with probability p, otherwise 0"

    def __init__(self, rng: np.random.Generator, p: float = 0.002) -> None:
        super().__init__(rng)
        self._p = parameter("p", p, least=0, most=1)

    def _extend(self, size: int) -> Floats:
        return (self._rng.random(size) < self._p).astype(float)

    def _law(self, measure: str) -> Law:
        return bernoulli_law(self._p)


class Normal(_TimeSeries):
    summary = "Independent normal values"

    def __init__(self, rng: np.random.Generator, mean: float = 10.0, sd: float = 10.0) -> None:
        super().__init__(rng)
        self._mean = parameter("mean", mean)
        self._sd = parameter("sd", sd, above=0)

    def _extend(self, size: int) -> Floats:
        return self._rng.normal(self._mean, self._sd, size)

    def _law(self, measure: str) -> Law:
        return normal_law(self._mean, self._sd)


class Drift(_TimeSeries):
    summary = "Standard normal noise around a mean that settles slowly at 10"
    regenerates = False

    def __init__(
        self,
        rng: np.random.Generator,
        scale: float = 5000.0,
        size: float = 5.0,
        shape: str = "decay",
    ) -> None:
        super().__init__(rng)
        self._scale = parameter("scale", scale, least=1)
        self._size = parameter("size", size)
        if not isinstance(shape, str) or shape not in DRIFT_SHAPES:
            raise UsageError(
                f"The parameter shape must be one of {', '.join(DRIFT_SHAPES)}, not {shape!r}."
                + suggestion(str(shape), DRIFT_SHAPES)
            )
        self._shape = DRIFT_SHAPES[shape]
        self._made = 0

    def _extend(self, size: int) -> Floats:
        values = self._rng.normal(DRIFT_MEAN, 1.0, size)
        if self._made < DRIFT_ENDS * self._scale:
            values -= self._size * self._shape((self._made + np.arange(1, size + 1)) / self._scale)
        self._made += size
        return values

    def _law(self, measure: str) -> Law:
        return normal_law(DRIFT_MEAN, 1.0)
