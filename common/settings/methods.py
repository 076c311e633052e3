"""The methods and warm-up detectors by name, and what each method can estimate."""

from collections.abc import Sequence

from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.specs import PLURALS, Kind, Spec

_KINDS: dict[str, tuple[Kind, ...]] = {
    "auto": tuple(PLURALS),
    "spectral": ("mean", "proportion", "var"),
    "batch-means": ("mean", "proportion", "var"),
    "regenerative": ("mean", "proportion"),
    "replications": ("var",),
    "linear": ("quantile",),
    "batching": ("quantile",),
    "spectral-p2": ("quantile",),
    "quasi-independent": ("quantile", "proportion"),
    "sequest": ("quantile",),
}
METHODS = tuple(_KINDS)
CYCLE_METHODS = ("regenerative", "linear", "batching")  # need regeneration points
MIN_PUBLISHED_TAIL = 0.001  # further out, the published methods for quantiles are untried
DETECTORS = ("schruben", "mser")


def check_method(method: str, specs: Sequence[Spec], warmup: str | int | None) -> None:
    """Refuses, before any engine starts, what the method cannot do. No specs means all means."""
    if method not in METHODS:
        raise UsageError(
            f"There is no method {method!r}.{suggestion(str(method), METHODS)} "
            f"The methods are {', '.join(METHODS)}."
        )
    _check_warmup(warmup)
    if not specs:
        _check_kind(method, "mean", "the default when -e names nothing")
    for spec in specs:
        _check_kind(method, spec.kind, f"such as {spec.name!r}")
        tail = round(min(spec.probability, 1 - spec.probability), 14)
        if method != "auto" and 0 < tail < MIN_PUBLISHED_TAIL:
            raise UsageError(
                f"The method {method} is for p0.1 to p99.9. For {spec.name}, use --method auto."
            )


def _check_warmup(warmup: str | int | None) -> None:
    is_count = isinstance(warmup, int) and not isinstance(warmup, bool) and warmup >= 0
    if not (warmup is None or is_count or warmup in DETECTORS):
        raise UsageError(
            f"The warm-up must be {', '.join(DETECTORS)} or a number of observations, "
            f"not {warmup!r}.{suggestion(str(warmup), DETECTORS)}"
        )


def _check_kind(method: str, kind: Kind, which: str) -> None:
    if kind not in _KINDS[method]:
        able = [name for name, kinds in _KINDS.items() if kind in kinds]
        own = ", ".join(PLURALS[each] for each in _KINDS[method])
        raise UsageError(
            f"The method {method} cannot estimate {PLURALS[kind]}, {which}; it is for {own}. "
            f"Methods that can: {', '.join(able)}."
        )
