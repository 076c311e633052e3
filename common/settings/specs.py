"""What to estimate (`wait:p95@10%`), and how precisely."""

import functools
import re
from collections.abc import Container, Iterable
from dataclasses import field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.text import percent
from mrip.common.units import parse_number, parse_precision

Kind = Literal["mean", "var", "quantile", "proportion", "curve", "sd", "cv", "cvar", "derived"]
PLURALS: dict[Kind, str] = {
    "mean": "means",
    "var": "variances",
    "quantile": "quantiles",
    "proportion": "proportions",
    "curve": "curves",
    "sd": "standard deviations",
    "cv": "coefficients of variation",
    "cvar": "means of a tail",
    "derived": "derived estimates",
}

MAX_PROBABILITY = 0.99999
Comparison = Literal[">", ">=", "<", "<=", "==", "!="]
_COMPARISONS: dict[Comparison, np.ufunc] = {
    ">": np.greater,
    ">=": np.greater_equal,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@immutable
class Spec:
    """One estimate of one measure, or one that is derived from several (see formulas.py)."""

    measure: str  # for a derived estimate, its own name
    kind: Kind = "mean"
    probability: float = 0.0  # of a quantile, or of the one at which a tail begins
    comparison: Comparison = ">"  # of a proportion
    threshold: float = 0.0  # of a proportion
    precision: float | None = None  # relative; replaces the run's
    # What the user wrote, if that could also be the name of a measure, as `a==1` could.
    written: str | None = field(default=None, compare=False)
    formula: str = ""  # of a derived estimate

    @property
    def name(self) -> str:
        if self.is_derived:
            return self.measure
        if self.kind == "proportion":
            return f"{self.measure}{self.comparison}{repr(self.threshold).removesuffix('.0')}"
        if self.needs_distribution:
            word = "cvar" if self.needs_tail else "p"
            return f"{self.measure}:{word}{self.probability * 100:.12g}"
        return f"{self.measure}:{self.kind}"

    @property
    def text(self) -> str:
        """The spec as a text that `parse_spec` can read."""
        body = self.written or self.name
        return body if self.precision is None else f"{body}@{percent(self.precision)}"

    @property
    def is_derived(self) -> bool:
        return self.kind == "derived"

    @property
    def rests_on_sizes(self) -> bool:
        """Whether one huge value can move it far."""
        return self.kind not in ("quantile", "proportion")

    def among(self, measures: Container[str]) -> "Spec":
        """The spec for a model with these measures. If one is named `a==1`, that means its mean."""
        if self.written is not None and self.written in measures:
            return Spec(self.written, precision=self.precision)
        return self

    # What an engine must keep for this estimate, besides the batch sums of the values.

    @property
    def needs_squares(self) -> bool:
        return self.kind in ("var", "sd", "cv")

    @property
    def needs_hits(self) -> bool:
        return self.kind == "proportion"

    @property
    def needs_curve(self) -> bool:
        return self.kind == "curve"

    @property
    def needs_distribution(self) -> bool:
        return self.kind in ("quantile", "cvar")

    @property
    def needs_tail(self) -> bool:
        return self.kind == "cvar"

    @property
    def takes_controls(self) -> bool:
        return self.kind in ("mean", "proportion", "quantile")

    @property
    def needs_unit(self) -> bool:
        """Whether each replication must send more than the count and sum of its observations."""
        return self.needs_squares or self.needs_hits or self.needs_distribution

    def hits(self, values: Floats) -> NDArray[np.bool_]:
        """Which of the values count toward a proportion."""
        compare, threshold = _COMPARISONS[self.comparison], self.threshold
        found: NDArray[np.bool_] = compare(values, threshold)
        single = _in_single_precision(threshold)
        if single != threshold and compare(single, threshold) != compare(threshold, threshold):
            found ^= values == single
        return found


@functools.cache
def _in_single_precision(threshold: float) -> float:
    """The float32 that prints as `threshold`, if any. Such a value counts as equal to it.

    A float32 0.3 reaches us as 0.30000001192..., but the model's author does not mean it to be
    above 0.3.
    """
    with np.errstate(over="ignore"):
        single = np.float32(threshold)
    stands_for_it = float(str(single)) == threshold and not float(single).is_integer()
    return float(single) if stands_for_it else threshold


@immutable
class Goal:
    """When an interval is narrow enough. With both precisions given, either suffices."""

    confidence: float = 0.95
    relative: float | None = 0.05
    absolute: float | None = None

    def half_width(self, value: float) -> float:
        """The largest acceptable half-width for an estimate of this value."""
        return max((self.relative or 0.0) * abs(value), self.absolute or 0.0)


def split_precision(text: str) -> tuple[str, float | None]:
    """`wait@10%` gives `wait` and 0.1."""
    if match := re.fullmatch(rf"(.+?)\s*@\s*({_NUMBER}\s*%?)", text.strip(), re.DOTALL):
        return match[1], parse_precision(match[2])
    return text.strip(), None


def parse_spec(text: str, derived: Iterable[Spec] = ()) -> Spec:
    """The name of one of the `derived` estimates stands for that one."""
    body, precision = split_precision(text)
    for spec in derived:
        if spec.name == body:
            return replace(spec, precision=precision or spec.precision)
    if match := re.fullmatch(rf"(.+?)\s*(>=|<=|>|<|==|!=)\s*({_NUMBER})", body, re.DOTALL):
        threshold = parse_number(match[3], "A threshold")
        written = body if match[2] in ("==", "!=") else None
        return Spec(match[1], "proportion", 0.0, match[2], threshold, precision, written)  # type: ignore[arg-type]
    measure, colon, statistic = body.rpartition(":")
    if not colon:
        measure, statistic = body, "mean"
    if not measure:
        raise UsageError(f"The estimate {text!r} names no measure. Write it as wait or wait:p95.")
    if statistic == "mean":
        return Spec(measure, precision=precision)
    if statistic == "curve":
        return Spec(measure, "curve", precision=precision)
    if statistic in ("var", "variance"):
        return Spec(measure, "var", precision=precision)
    if statistic in ("sd", "std"):
        return Spec(measure, "sd", precision=precision)
    if statistic == "cv":
        return Spec(measure, "cv", precision=precision)
    if match := re.fullmatch(r"cvar(\d+(?:\.\d+)?)", statistic):
        return Spec(measure, "cvar", _probability(match[1], "cvar"), precision=precision)
    if match := re.fullmatch(r"p(\d+(?:\.\d+)?)|median", statistic):
        return Spec(measure, "quantile", _probability(match[1] or "50", "p"), precision=precision)
    raise UsageError(
        f"{statistic!r} in {text!r} is not something to estimate. Use {measure}:mean, "
        f"{measure}:var, {measure}:sd, {measure}:cv, {measure}:p95, {measure}:cvar95, "
        f"{measure}:curve or '{measure}>2'. If the colon is part of the measure's name, write "
        f"{body}:mean."
    )


def _probability(written: str, word: str) -> float:
    probability = round(float(written) / 100, 14)
    if not round(1 - MAX_PROBABILITY, 14) <= probability <= MAX_PROBABILITY:
        what = "Quantiles" if word == "p" else "The means of a tail"
        raise UsageError(
            f"{what} run from {word}0.001 to {word}99.999; {word}{written} is outside that."
        )
    return probability
