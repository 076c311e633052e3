"""The law of an uncertain input, as in `rate=normal(5,0.4)`."""

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError, UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.controller.studies.inputs.ranges import MAX_WHOLE

MAX_CHOICES = 1000
SCIPY, CHOICE, TABULATED = "scipy.", "choice", "tabulated"
_TABLE_SIZE = 2**14  # quantiles of a law that can only be stored as a table
_PROBED = np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])


# Each named law is a function from its arguments to its quantile function.
Quantiles = Callable[[Floats], Any]


def _needs(holds: bool, what: str) -> None:
    if not holds:
        raise UsageError(what)


def _special() -> Any:
    from scipy import special

    return special


def _uniform(low: float, high: float) -> Quantiles:
    _needs(low < high, "low must be below high")
    return lambda u: low * (1 - u) + high * u


def _normal(mean: float, sd: float) -> Quantiles:
    _needs(sd > 0, "sd must be above 0")
    return lambda u: mean + sd * _special().ndtri(u)


def _lognormal(mean: float, sd: float) -> Quantiles:
    _needs(mean > 0 and sd > 0, "mean and sd are those of the value itself, so must be above 0")
    variance = math.log1p((sd / mean) ** 2)
    return lambda u: mean * np.exp(math.sqrt(variance) * _special().ndtri(u) - variance / 2)


def _gamma(mean: float, sd: float) -> Quantiles:
    _needs(mean > 0 and sd > 0, "mean and sd must be above 0")
    return lambda u: _special().gammaincinv((mean / sd) ** 2, u) * sd**2 / mean


def _beta(a: float, b: float) -> Quantiles:
    _needs(a > 0 and b > 0, "a and b must be above 0")
    return lambda u: _special().betaincinv(a, b, u)


def _triangular(low: float, mode: float, high: float) -> Quantiles:
    _needs(low <= mode <= high and low < high, "the mode must lie between low and high")
    width = high - low
    return lambda u: np.where(
        u * width < mode - low,
        low + np.sqrt(u * width * (mode - low)),
        high - np.sqrt((1 - u) * width * (high - mode)),
    )


def _integer(low: float, high: float) -> Quantiles:
    _needs(not (low % 1 or high % 1) and low < high, "it takes two whole numbers, the lower first")
    _needs(max(-low, high) <= MAX_WHOLE, f"its ends must stay within ±{MAX_WHOLE:.0e}")
    return lambda u: np.minimum(low + np.floor(u * (high - low + 1)), high).astype(int)


NAMED: dict[str, Callable[..., Quantiles]] = {
    "uniform": _uniform,
    "normal": _normal,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "beta": _beta,
    "triangular": _triangular,
    "integer": _integer,
}
_FORMS = {name: f"{name}({','.join(inspect.signature(f).parameters)})" for name, f in NAMED.items()}
_FORMS |= {
    CHOICE: "choice(a,b,...)",
    "mean": "mean(FILE:COLUMN)",
    "resample": "resample(FILE:COLUMN)",
}
ALL_FORMS = f"The laws are {', '.join(_FORMS.values())} and scipy.NAME(...)."


@immutable
class Law:
    name: str  # of the model's argument
    text: str  # such as "normal(5,0.4)"
    family: str
    arguments: str  # JSON: those by position, and those by name

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def choices(self) -> list[object]:
        """Empty unless it is a choice."""
        return json.loads(self.arguments)[0] if self.family == CHOICE else []

    def numbers(self, shares: Floats) -> Any:
        """The quantiles. For a choice, the places of the values."""
        given, named = json.loads(self.arguments)
        if self.family in (CHOICE, TABULATED):
            places = (shares * len(given)).astype(int)
            return places if self.family == CHOICE else np.array(given)[places]
        if self.family in NAMED:
            return NAMED[self.family](*given, **named)(shares)
        return _quantiles_of(_scipy_family(self.family)(*given, **named), shares)

    def draw(self, shares: Floats) -> dict[str, list[Any]]:
        numbers, choices = self.numbers(shares).tolist(), self.choices
        return {self.name: [choices[at] for at in numbers] if choices else numbers}

    def check(self) -> None:
        try:
            self.numbers(_PROBED)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            raise ProtocolError(f"the law of {self.name} makes no sense") from None


def make_law(
    name: str, text: str, family: str, given: Sequence[object], named: Mapping[str, object]
) -> Law:
    """Raises UsageError, with the cause, if there is no such law."""
    try:
        _check_arguments(family, given, named)
        law = Law(name, text, family, json.dumps([list(given), dict(named)]))
        with np.errstate(all="ignore"):
            numbers = law.numbers(_PROBED)
        _needs(np.shape(numbers) == _PROBED.shape, "it must give one number at a time")
        _needs(np.isfinite(numbers).all(), "its arguments are outside what the law allows")
        _needs(numbers[0] < numbers[-1], f"it has only one value. To fix it, write -D {name}=VALUE")
    except (UsageError, TypeError, ValueError, ArithmeticError) as error:
        cause = str(error).replace("_parse_args()", "it").rstrip(".")
        cause = "its numbers are too large" if isinstance(error, ArithmeticError) else cause
        raise UsageError(f"--uncertain {name}={text}: {cause}.") from None
    return law


def law_of_object(name: str, frozen: Any) -> Law:
    """From a law of scipy.stats, such as `norm(5, 0.4)`. One of the user's own is tabulated."""
    from scipy import stats

    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete) and frozen.numargs:
        raise UsageError(
            f"The law of {name} lacks its arguments: call it, as in gamma(2, scale=3)."
        )
    family = getattr(getattr(frozen, "dist", None), "name", None)
    if family and type(getattr(stats, family, None)) is type(frozen.dist):
        given = [np.asarray(one).tolist() for one in frozen.args]
        named = {key: np.asarray(one).tolist() for key, one in frozen.kwds.items()}
        written = ",".join([*map(str, given), *(f"{key}={one}" for key, one in named.items())])
        return make_law(name, f"{SCIPY}{family}({written})", SCIPY + family, given, named)
    table = _quantiles_of(frozen, (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE)
    return make_law(name, type(frozen).__name__, TABULATED, table.tolist(), {})


def _check_arguments(family: str, given: Sequence[object], named: Mapping[str, object]) -> None:
    if family == CHOICE:
        _needs(not named and 1 < len(given) <= MAX_CHOICES, f"give 2 to {MAX_CHOICES:,} values")
        _needs("" not in given, "a value is missing beside a comma")
        return
    if family in NAMED:
        try:
            inspect.signature(NAMED[family]).bind(*given, **named)
        except TypeError:
            raise UsageError(f"write it as {_FORMS[family]}, with a point for decimals") from None
    elif family != TABULATED and not family.startswith(SCIPY):
        raise UsageError(f"there is no law {family!r}.{suggestion(family, _FORMS)} {ALL_FORMS}")
    for one in *given, *named.values():
        is_number = isinstance(one, int | float) and not isinstance(one, bool)
        _needs(is_number and math.isfinite(one), f"{one!r} is not a number")  # type: ignore[arg-type]


def _scipy_family(family: str) -> Any:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = [name for name, one in vars(stats).items() if isinstance(one, kinds)]
    name = family.removeprefix(SCIPY).removeprefix("stats.")
    _needs(name in known, f"scipy.stats has no law {name!r}.{suggestion(name, known)}")
    return getattr(stats, name)


def _quantiles_of(law: Any, shares: Floats) -> Any:
    from scipy import stats

    numbers = np.asarray((law.ppf if hasattr(law, "ppf") else law.icdf)(shares))
    discrete = isinstance(getattr(law, "dist", law), stats.rv_discrete)
    whole = discrete and np.isfinite(numbers).all() and not (numbers % 1).any()
    return numbers.astype(int) if whole else numbers
