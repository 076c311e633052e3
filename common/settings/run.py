"""The settings of a run, which the controller hands to every engine."""

import os
import secrets
from collections.abc import Collection, Iterable
from dataclasses import field, replace
from functools import cached_property
from numbers import Real
from typing import Literal

from mrip.common import units
from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.settings.formulas import Definitions, definition_of, formula_of, read_derived
from mrip.common.settings.methods import CYCLE_METHODS, check_method
from mrip.common.settings.specs import Goal, Spec, parse_spec
from mrip.common.summaries.curves import MAX_CURVES
from mrip.common.text import percent

MAX_ESTIMATES_OF_A_MEASURE = 100
REPLICATIONS_FLOOR = 5  # the least that --min-replications may ask for
MAX_REPLICATIONS = 2**31 - 2  # the number of different values that `sim.seed` has


@immutable
class Settings:
    specs: tuple[Spec, ...] = ()  # none: the mean of every measure
    goal: Goal = field(default_factory=Goal)
    method: str = "auto"
    warmup: str | int | None = None
    seed: str = "0"  # decimal digits, because 128 bits fit neither msgpack nor JavaScript
    reproducible: bool = False
    terminating: bool = False
    simultaneous: bool = False
    max_time: float | None = None
    max_observations: int | None = None
    min_observations: int | None = None
    min_replications: int | None = None
    per: Literal["replication", "observation"] = "replication"
    times: tuple[float, ...] = ()  # at which a level's curve is read
    batch_cycles: int | None = None  # in a batch of the method `batching`
    seed_argument: str | None = None
    read: str | None = None  # the file in which a program leaves its results
    match: tuple[str, ...] = ()  # NAME=PATTERN, for a program's lines
    control_variates: bool = True
    hang_after: float | None = None  # seconds
    missing: tuple[str, ...] = ()  # numbers and words that stand for "no value"
    derived: tuple[Spec, ...] = ()  # awaited as well, whether `specs` names them or not
    steps: int | None = None  # in a replication of a model that has step()
    time_column: str | None = None  # of a table that the model returns

    @property
    def keeps_controls(self) -> bool:
        """Whether to collect control variates. The published methods never use them."""
        useful = not self.specs or any(spec.takes_controls for spec in self.specs)
        return self.control_variates and self.method == "auto" and useful

    @property
    def needs_cycles(self) -> bool:
        return self.method in CYCLE_METHODS

    @property
    def fixed_engines(self) -> bool:
        """Whether the set of engines must not change. A terminating run's digits ignore it."""
        return self.reproducible and not self.terminating

    def to_options(self) -> dict[str, object]:
        """The arguments of `make_settings` that give these settings again, except the seed."""
        goal = self.goal
        return {
            "estimate": [spec.text for spec in self.specs],
            "derive": list(map(definition_of, self.derived)),
            "precision": goal.relative and percent(goal.relative),
            "abs_precision": goal.absolute,
            "confidence": percent(goal.confidence),
            "method": None if self.method == "auto" else self.method,
            "warmup": None if self.warmup is None else str(self.warmup),
            "terminating": self.terminating,
            "simultaneous": self.simultaneous,
            "reproducible": self.reproducible,
            "max_time": self.max_time,
            "hang_after": self.hang_after,
            "max_observations": self.max_observations,
            "min_observations": self.min_observations,
            "min_replications": self.min_replications,
            "per": None if self.per == "replication" else self.per,
            "times": units.times_text(self.times),
            "time_column": self.time_column,
            "steps": self.steps,
            "batch_cycles": self.batch_cycles,
            "seed_argument": self.seed_argument,
            "read": self.read,
            "match": list(self.match),
            "missing": list(self.missing),
            "control_variates": None if self.control_variates else "off",
        }

    @cached_property
    def kept(self) -> tuple[Spec, ...]:
        """The named estimates of single measures, and the parts of the derived ones."""
        own = {spec.name: spec for spec in self.specs if not spec.is_derived}
        parts = (part for spec in self.derived for part in formula_of(spec).parts)
        return (*own.values(), *dict.fromkeys(part for part in parts if part.name not in own))

    @cached_property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        """The sets of measures that meet in a formula. Their batches must be aligned."""
        sets = (formula_of(spec).measures for spec in self.derived)
        return tuple(dict.fromkeys(names for names in sets if len(names) > 1))

    def awaited(self, measures: Collection[str]) -> tuple[Spec, ...]:
        """The estimates that a design with these measures waits for."""
        named = [spec.among(measures) for spec in self.specs] or map(Spec, measures)
        derived = (spec for spec in self.derived if not formula_of(spec).compares)
        return tuple(dict.fromkeys((*named, *derived)))

    def specs_of(self, measure: str) -> tuple[Spec, ...]:
        """The estimates of this measure that the run waits for, or derives others from."""
        meant = (spec.among((measure,)) for spec in self.kept)
        own = tuple(spec for spec in meant if spec.measure == measure)
        return own if self.specs else tuple(dict.fromkeys((Spec(measure), *own)))

    def place_of(self, spec: Spec) -> int:
        """The spec's index among the estimates of its measure, as in `MeasureSummary.published`."""
        return self.specs_of(spec.measure).index(spec)

    def row_of(self, proportion: Spec) -> int:
        """The proportion's index among those of its measure, as in `BatchSums.hits`."""
        specs = self.specs_of(proportion.measure)
        return [spec for spec in specs if spec.needs_hits].index(proportion)

    def goal_of(self, spec: Spec) -> Goal:
        return self.goal if spec.precision is None else replace(self.goal, relative=spec.precision)


def make_settings(
    *,
    estimate: str | Iterable[str] | None = None,
    derive: Definitions | None = None,
    precision: str | float | None = None,
    abs_precision: str | float | None = None,
    confidence: str | float | None = None,
    method: str | None = None,
    warmup: str | int | None = None,
    seed: str | int | None = None,
    reproducible: bool = False,
    terminating: bool = False,
    simultaneous: bool = False,
    max_time: str | float | None = None,
    max_observations: str | float | None = None,
    min_observations: str | float | None = None,
    min_replications: str | float | None = None,
    per: str | None = None,
    times: str | Iterable[float] | None = None,
    batch_cycles: str | int | None = None,
    seed_argument: str | None = None,
    read: str | os.PathLike[str] | None = None,
    match: str | Iterable[str] = (),
    control_variates: str | bool | None = None,
    hang_after: str | float | None = None,
    missing: str | float | Iterable[str | float] = (),
    steps: str | int | None = None,
    time_column: str | None = None,
) -> Settings:
    """Settings from what a user typed or passed. None stands for the default."""
    terminating = terminating or steps is not None
    specs, derived = _estimates(estimate, derive)
    settings = Settings(
        specs=specs,
        derived=derived,
        goal=make_goal(precision, abs_precision, confidence),
        method=method or "auto",
        warmup=_parse_warmup(warmup),
        seed=_parse_seed(seed),
        reproducible=reproducible,
        terminating=terminating,
        simultaneous=simultaneous,
        max_time=_duration(max_time, "The time limit"),
        hang_after=_duration(hang_after, "--hang-after"),
        max_observations=_count(max_observations, "The limit on observations"),
        min_observations=_count(min_observations, "The least number of observations"),
        min_replications=_count(min_replications, "The least number of replications"),
        per=_parse_per(per),
        times=() if times is None else units.parse_times(times),
        batch_cycles=_count(batch_cycles, "The number of cycles in a batch"),
        seed_argument=seed_argument,
        read=None if read is None else os.fspath(read),
        match=(match,) if isinstance(match, str) else tuple(match),
        control_variates=_parse_control_variates(control_variates),
        missing=_parse_missing(missing),
        steps=_count(steps, "--steps"),
        time_column=time_column,
    )
    _check_combination(settings)
    check_method(settings.method, (*specs, *derived), settings.warmup)
    if terminating and (settings.warmup or settings.needs_cycles):
        raise UsageError("The replications of a terminating run have no warm-up and no cycles.")
    for measure in {spec.measure for spec in settings.kept}:
        if len(settings.specs_of(measure)) > MAX_ESTIMATES_OF_A_MEASURE:
            raise UsageError(
                f"{measure!r} has more than {MAX_ESTIMATES_OF_A_MEASURE} estimates, the limit."
            )
    return settings


def _estimates(
    estimate: str | Iterable[str] | None, derive: Definitions | None
) -> tuple[tuple[Spec, ...], tuple[Spec, ...]]:
    """For `Settings.specs` and `Settings.derived`."""
    derived = {spec.name: spec for spec in read_derived(derive)}
    specs: dict[str, Spec] = {}
    for text in [estimate] if isinstance(estimate, str) else estimate or ():
        spec = parse_spec(text, derived.values())
        if spec.is_derived:
            derived[spec.name] = spec  # it may have got a precision
        # No single design has a difference, so each waits for what the difference is made of.
        formula = formula_of(spec)
        specs |= {one.name: one for one in (formula.parts if formula.compares else [spec])}
    return tuple(specs.values()), tuple(derived.values())


def _check_combination(settings: Settings) -> None:
    curves = [spec.name for spec in settings.specs if spec.needs_curve]
    for flag, given in (
        *((f"A curve such as {name!r}", True) for name in curves),
        ("--min-replications", settings.min_replications),
        ("--times", settings.times),
        ("--read", settings.read),
        ("--missing", settings.missing),
    ):
        if given and not settings.terminating:
            raise UsageError(f"{flag} is for a terminating run: add --terminating.")
    if settings.terminating and settings.per == "observation" and settings.method != "auto":
        raise UsageError("--per observation in a terminating run needs --method auto, the default.")
    for flag, given in ("--times", settings.times), ("--time-column", settings.time_column):
        if given and not curves:
            raise UsageError(f"{flag} is for a curve: ask for one, as with -e infected:curve.")
    if len(curves) > MAX_CURVES:
        raise UsageError(f"A run takes at most {MAX_CURVES} curves, not {len(curves):,}.")
    if settings.batch_cycles and settings.method != "batching":
        raise UsageError("--batch-cycles is for --method batching.")
    if (settings.batch_cycles or 0) % 2:
        raise UsageError("--batch-cycles must be even, because the method halves each batch.")
    if (settings.min_replications or REPLICATIONS_FLOOR) < REPLICATIONS_FLOOR:
        raise UsageError(f"--min-replications must be {REPLICATIONS_FLOOR} or more.")
    least = max(settings.min_observations or 0, settings.min_replications or 0)
    if settings.terminating and least > MAX_REPLICATIONS:
        raise UsageError(
            f"A run cannot reach {least:,} replications. The limit is {MAX_REPLICATIONS:,}, after "
            "which their seeds would repeat."
        )
    if settings.max_observations is not None and least > settings.max_observations:
        raise UsageError(
            f"The run must reach {least:,}, but --max-observations ends it at "
            f"{settings.max_observations:,}."
        )


def _count(given: str | float | None, what: str) -> int | None:
    return None if given is None else units.parse_count(given, what)


def _duration(given: str | float | None, what: str) -> float | None:
    return None if given is None else units.parse_duration(given, what)


def _parse_missing(given: object) -> tuple[str, ...]:
    values = [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(one, str | Real) and not isinstance(one, bool) for one in values):
        raise UsageError(f"--missing takes numbers or words, such as -1, not {given!r}.")
    return tuple(map(str, values))


def _parse_per(given: str | None) -> Literal["replication", "observation"]:
    if given not in (None, "replication", "observation"):
        hint = suggestion(str(given), ("replication", "observation"))
        raise UsageError(f"--per takes replication or observation, not {given!r}.{hint}")
    return "observation" if given == "observation" else "replication"


def _parse_control_variates(given: str | bool | None) -> bool:
    if given not in (None, "auto", "off", True, False):
        raise UsageError(f"--control-variates takes auto or off, not {given!r}.")
    return given not in ("off", False)


def make_goal(
    precision: str | float | None, abs_precision: str | float | None, confidence: str | float | None
) -> Goal:
    goal = Goal() if confidence is None else Goal(units.parse_confidence(confidence))
    if abs_precision is not None:
        if str(abs_precision).endswith("%"):
            raise UsageError(
                f"An absolute precision is in the measure's own units. "
                f"Did you mean --precision {abs_precision}?"
            )
        absolute = units.parse_positive(abs_precision, "The absolute precision")
        goal = replace(goal, relative=None, absolute=absolute)
    if precision is not None:
        goal = replace(goal, relative=units.parse_precision(precision))
    return goal


def _parse_warmup(given: str | int | None) -> str | int | None:
    if given is None or str(given)[:1].isalpha():
        return given
    return 0 if str(given) == "0" else units.parse_count(given, "The warm-up")


def _parse_seed(given: str | int | None) -> str:
    if given is None:
        return str(secrets.randbits(128))
    text = str(given).strip()
    if not (text.isascii() and text.isdigit() and len(text) < 40 and int(text) < 2**128):
        raise UsageError(f"The seed must be a whole number from 0 to 2**128 - 1, not {given!r}.")
    return str(int(text))
