"""What a selection is asked: what makes a design better, and which targets it must meet."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mrip.common import units
from mrip.common.errors import ProtocolError, UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.settings.formulas import Definitions, formula_of, read_derived
from mrip.common.settings.specs import Goal, Spec, parse_spec
from mrip.common.wire import stored_as
from mrip.controller.experiment.study import Question
from mrip.controller.results.swept_values import shown_as
from mrip.controller.studies.sweep.question import Aim
from mrip.controller.studies.sweep.space import Space

DEFAULT_TOLERANCE = 0.05
# No decision needs an interval narrower than this share of the least tolerance or indifference.
_FINE_ENOUGH = 1 / 8
_TARGET = re.compile(r"(.+?)\s*(<=|>=|<|>)\s*([-+.,\d][^<>=]*)", re.DOTALL)


@immutable
class Target:
    text: str  # as the user wrote it
    spec: Spec
    sign: int  # 1 if the estimate must stay below the limit, and -1 if above
    limit: float
    tolerance: float
    inclusive: bool  # whether the limit itself will do

    @property
    def scale(self) -> float:
        """The size that the measure's values have where they matter."""
        if self.spec.needs_hits:
            return math.sqrt(self.limit * (1 - self.limit))
        return max(abs(self.limit), self.tolerance / DEFAULT_TOLERANCE)


@immutable
class Criteria:
    """Either an `argument` or an `objective` makes a design better."""

    aim: Aim
    argument: str | None = None
    values: tuple[float, ...] = ()  # of the argument, as ranks: one for each design
    objective: Spec | None = None
    indifference: float = 0.0
    targets: tuple[Target, ...] = ()

    @property
    def sign(self) -> int:
        """1 if less is better."""
        return 1 if self.aim == "minimise" else -1

    @property
    def specs(self) -> list[Spec]:
        asked = filter(None, (self.objective, *(target.spec for target in self.targets)))
        return list({spec.name: spec for spec in asked}.values())

    @property
    def parts(self) -> list[Spec]:
        """The estimates of single measures that `specs` come down to."""
        each = (formula_of(spec).parts if spec.is_derived else [spec] for spec in self.specs)
        return list(dict.fromkeys(part for parts in each for part in parts))

    def goal(self, confidence: float) -> Goal:
        """The selection says when a design has had enough, so this is finer than it can need."""
        margins = [self.indifference, *(target.tolerance for target in self.targets)]
        return Goal(confidence, None, _FINE_ENOUGH * min(filter(None, margins)))


@dataclass(frozen=True, kw_only=True)
class SelectionQuestion(Question):
    criteria: Criteria = field(metadata=stored_as("question"))

    def facts(self) -> dict[str, object]:
        criteria = self.criteria
        objective = criteria.objective.name if criteria.objective else criteria.argument
        return {
            "Precision": None,
            "Aim": f"{criteria.aim} {objective}",
            "Indifference": criteria.indifference and f"{criteria.indifference:g}",
            "Targets": ", ".join(f"{one.text} (±{one.tolerance:g})" for one in criteria.targets),
        }

    def limits(self, estimate: str) -> list[float]:
        return [one.limit for one in self.criteria.targets if one.spec.name == estimate]

    def check(self) -> None:
        if not self.designs or len(self.criteria.values) not in (0, len(self.designs)):
            raise ProtocolError("it has no designs, or lacks some")


def read_criteria(
    space: Space,
    minimise: object = None,
    maximise: object = None,
    indifference: str | float | None = None,
    subject_to: str | Iterable[str] = (),
    tolerance: str | float | None = None,
    abs_tolerance: str | float | None = None,
    derive: Definitions | None = None,
) -> Criteria:
    derived = read_derived(derive)
    aim, name = read_aim(minimise, maximise)
    targets = read_targets(space.names, subject_to, tolerance, abs_tolerance, derived)
    if name not in space.names:
        margin = read_indifference(indifference, name, space.names)
        objective = read_spec(name, derived)
        return Criteria(aim, objective=objective, indifference=margin, targets=targets)
    if not targets:
        raise UsageError(
            f"{name} is an argument, so there is nothing to simulate until it has a target, such "
            f"as --subject-to 'wait<2'. For a measure of that name, write {name}:mean."
        )
    if indifference is not None:
        raise UsageError(f"--indifference is for an estimate, and {name} is an argument.")
    return Criteria(aim, name, _ranks(space, name), targets=targets)


def read_aim(minimise: object, maximise: object) -> tuple[Aim, str]:
    name = minimise or maximise
    if (minimise and maximise) or not isinstance(name, str):
        raise UsageError(
            "Say what makes a design the best, with one --minimise or --maximise: an estimate, as "
            "in --minimise cost, or an argument, as in --minimise tellers --subject-to 'wait<2'."
        )
    return "minimise" if minimise else "maximise", name.strip()


def read_targets(
    arguments: Sequence[str],
    subject_to: str | Iterable[str],
    tolerance: str | float | None,
    abs_tolerance: str | float | None,
    derived: Sequence[Spec],
) -> tuple[Target, ...]:
    texts = [subject_to] if isinstance(subject_to, str) else list(subject_to)
    if not texts and (tolerance, abs_tolerance) != (None, None):
        raise UsageError(
            "A tolerance is for --subject-to. For the best design, give --indifference."
        )
    return tuple(_target(str(one), arguments, tolerance, abs_tolerance, derived) for one in texts)


def _ranks(space: Space, name: str) -> tuple[float, ...]:
    space = space.with_infinities()
    values = [space.at(place).arguments.get(name) for place in space.places]
    for value in values:
        if not isinstance(value, numbers.Real) or math.isnan(value):
            given = "none in some design" if value is None else f"the value {shown_as(value)!r}"
            raise UsageError(f"Only numbers have a least and a greatest, but {name} has {given}.")
    ranks = {value: float(rank) for rank, value in enumerate(sorted(set(values)))}  # type: ignore[type-var]
    return tuple(ranks[value] for value in values)


def read_indifference(given: str | float | None, name: str, arguments: Sequence[str]) -> float:
    if given is None:
        raise UsageError(
            f"Say what difference in {name} is too small to matter, as with --indifference 0.5. "
            f"Without that, two equal designs would be compared for ever."
            + suggestion(name, arguments)
        )
    if str(given).strip().endswith("%"):
        raise UsageError(f"--indifference is in the units of {name}, such as 0.5, and not {given}.")
    return units.parse_positive(given, "--indifference")


def read_spec(text: str, derived: Sequence[Spec] = ()) -> Spec:
    spec = parse_spec(text, derived)
    if spec.needs_curve:
        raise UsageError(
            f"A selection or a search cannot judge a curve such as {spec.name}. Have the model "
            "return the number that matters, such as its peak, and name that."
        )
    if spec.precision is not None:
        raise UsageError(f"The study runs until it can decide, so {text} takes no precision.")
    return spec


def _target(
    text: str,
    arguments: Sequence[str],
    tolerance: str | float | None,
    absolute: str | float | None,
    derived: Sequence[Spec],
) -> Target:
    text = text.strip()
    if not (match := _TARGET.fullmatch(text.replace("≤", "<=").replace("≥", ">="))):
        raise UsageError(
            f"A target is an estimate and its limit, such as 'wait<2', 'wait:p95<10' or "
            f"'wait>5 < 0.1', and not {text!r}. In a shell, put it in quotes."
        )
    if match[1] in arguments:
        raise UsageError(
            f"{match[1]} is an argument: leave out the values that you do not want. For a measure "
            f"of that name, write {match[1]}:mean."
        )
    spec, written = read_spec(match[1], derived), match[3].strip()
    limit = units.parse_number(written.removesuffix("%"), f"The limit of {text!r}")
    if written.endswith("%"):
        limit = float(f"{limit / 100:.14g}")
    if spec.needs_hits and not 0 < limit < 1:
        raise UsageError(
            f"{spec.name} is a proportion, so its limit lies between 0 and 1, such as 0.1 or 10%."
        )
    size = min(limit, 1 - limit) if spec.needs_hits else abs(limit)
    margin = 0.0 if absolute is None else units.parse_positive(absolute, "--abs-tolerance")
    if tolerance is not None or absolute is None:
        margin = max(margin, size * _share(tolerance))
    if not margin:
        raise UsageError(
            f"The limit of {text!r} is 0, so a share of it is no tolerance. Give --abs-tolerance."
        )
    return Target(text, spec, 1 if "<" in match[2] else -1, limit, margin, "=" in match[2])


def _share(tolerance: str | float | None) -> float:
    try:
        share = units.parse_share(
            DEFAULT_TOLERANCE if tolerance is None else tolerance, "--tolerance"
        )
    except UsageError as error:
        raise UsageError(f"{error} In the measure's own units, use --abs-tolerance.") from None
    if not share:
        raise UsageError(
            "--tolerance must be above 0, or a design on the limit would run for ever."
        )
    return share


def estimate_texts(criteria: Criteria, others: str | Sequence[str]) -> list[str]:
    """For -e: those that the question needs, and then the user's."""
    extra = [others] if isinstance(others, str) else others
    for text in extra:
        read_spec(text)  # as typed, since it may name a derived estimate
    return [*(spec.text for spec in criteria.specs), *extra]
