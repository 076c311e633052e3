"""From the options of a search to its question. What makes no sense is refused here."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrip.common import units
from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.results.search import label_of_design
from mrip.controller.results.swept_values import shown_as
from mrip.controller.studies.inputs.ranges import Range
from mrip.controller.studies.optimise.budget import MAX_RUNS, least_budget
from mrip.controller.studies.optimise.conditions import check_condition, parse_formula
from mrip.controller.studies.optimise.question import (
    MAX_CHOICES,
    MAX_NUMBERS,
    MAX_POPULATION,
    SearchQuestion,
)
from mrip.controller.studies.optimise.space import Arguments, are_numbers, distinct
from mrip.controller.studies.select.question import (
    Criteria,
    read_aim,
    read_indifference,
    read_spec,
    read_targets,
)
from mrip.controller.studies.sweep.space import Grid, grid_axes

MIN_POPULATION = 4
_TRIES = 300  # to find a design that keeps the conditions


def read_search(
    ranges: Sequence[Range],
    grid: Grid,
    fixed: Mapping[str, object],
    *,
    minimise: object = None,
    maximise: object = None,
    indifference: str | float | None = None,
    subject_to: str | Iterable[str] = (),
    tolerance: str | float | None = None,
    abs_tolerance: str | float | None = None,
    where: str | Iterable[str] = (),
    start: Mapping[str, object] | None = None,
    budget: str | float | None = None,
    population: str | int | None = None,
    derived: Sequence[Spec] = (),
) -> SearchQuestion:
    choices = _choices(grid)
    names = _names(ranges, choices, fixed)
    plain = {name: value for name, given in fixed.items() if (value := _plain(given)) is not ...}
    conditions = tuple(map(str, [where] if isinstance(where, str) else where))
    for text in conditions:
        check_condition(text, [*names, *plain])
    aim, objective = read_aim(minimise, maximise)
    texts = _without_conditions(subject_to, names)
    targets = read_targets(names, texts, tolerance, abs_tolerance, derived)
    for upper, lower in itertools.permutations(targets, 2):
        if upper.spec == lower.spec and upper.sign > lower.sign and upper.limit < lower.limit:
            raise UsageError(f"The targets {upper.text} and {lower.text} cannot both be met.")
    margin = 0.0 if indifference is None else read_indifference(indifference, objective, names)
    criteria = Criteria(aim, objective, indifference=margin, targets=targets)
    if not _is_formula(objective, names, plain):
        criteria = replace(criteria, argument=None, objective=read_spec(objective, derived))
    elif not targets:
        raise UsageError(
            f"{objective} follows from the arguments, so there is nothing to simulate until it has "
            "a target, such as --subject-to 'wait<2'. For a measure of that name, add :mean."
        )
    question = SearchQuestion(
        criteria=criteria,
        ranges=tuple(ranges),
        where=conditions,
        budget=None if budget is None else units.parse_count(budget, "--budget"),
        population=None if population is None else _population(population),
        choices=json.dumps(choices),
        fixed=json.dumps(plain),
    )
    if start:
        question = replace(question, start=json.dumps(_start(start, question)))
    return question


def first_design(question: SearchQuestion) -> Arguments:
    """Any design that keeps the conditions."""
    space, rng = question.space(), np.random.default_rng(0)
    design: Arguments | None = json.loads(question.start)
    if design is None and space.size <= _TRIES:
        design = next(space.every_design(), None)
    elif design is None and (found := space.any_design(rng, _TRIES)):
        design = found[0]
    if design is None:
        raise UsageError(
            f"No design was found within the ranges that keeps {' and '.join(question.where)}. "
            "Check the ranges and the conditions. If there is such a design, give it with --start."
        )
    if question.criteria.objective is None:
        formula = parse_formula(question.objective)
        if np.ndim(formula.evaluate(json.loads(question.fixed) | design)):
            raise UsageError(
                f"{formula.text} is a list, and a search needs one number to "
                f"{question.criteria.aim}, such as 'sum({formula.text})'."
            )
    return design


def check_budget(question: SearchQuestion, settings: Settings) -> None:
    stretch = question.stretch(settings)
    least, most = least_budget(question.setup(settings)) * stretch, MAX_RUNS * stretch
    what = "replications" if settings.terminating else "observations"
    limits = {"--budget": question.budget, "--max-observations": settings.max_observations}
    for flag, limit in limits.items():
        if limit is not None and limit < least:
            raise UsageError(
                f"{flag} {limit:,} is too small. This search needs at least {least:,} {what}, for "
                "three generations, a race and a fresh estimate of the winner."
            )
    if max(question.budget or 0, least) > most:
        raise UsageError(f"A search takes at most {most:,} {what}, and this one asks for more.")


def _plain(value: object) -> Any:
    """The value as JSON holds it, or `...` if it cannot."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        parts = list(map(_plain, value))
        return ... if any(part is ... or isinstance(part, list) for part in parts) else parts
    if isinstance(value, float) and not math.isfinite(value):
        return ...
    return value if value is None or type(value) in (bool, int, float, str) else ...


def _choices(grid: Grid) -> dict[str, list[object]]:
    choices = {}
    for axis in grid_axes(grid, MAX_CHOICES):
        [name] = axis[0].arguments
        if len(axis) > MAX_CHOICES:
            raise UsageError(f"{name} has more than {MAX_CHOICES} choices, the limit. Use --range.")
        for level in axis:
            if _plain(level.arguments[name]) is ...:
                raise UsageError(
                    f"The choices of a search are finite numbers, texts or lists of them, but "
                    f"{name} has {shown_as(level.arguments[name])}. Give each choice a name, and "
                    "let the model look it up."
                )
        plain = distinct([{name: _plain(level.arguments[name])} for level in axis])
        values = [one[name] for one in plain]
        choices[name] = sorted(values) if are_numbers(values) else values
    return choices


def _names(
    ranges: Sequence[Range], choices: Mapping[str, Sequence[object]], fixed: Mapping[str, object]
) -> list[str]:
    names = [*(one.name for one in ranges), *choices]
    for name in names:
        if names.count(name) > 1 or name in fixed:
            raise UsageError(f"{name} gets its values twice. Give them in one place.")
    numbers = sum(len(one.names) for one in ranges) + sum(len(v) > 1 for v in choices.values())
    if not numbers:
        raise UsageError(
            "A search needs an argument to vary: --range reorder=0..100, --range 'staff[8]=1..12' "
            "or -D policy=a,b."
        )
    if numbers > MAX_NUMBERS:
        raise UsageError(f"A search varies at most {MAX_NUMBERS} numbers, and not {numbers:,}.")
    return names


def _is_formula(text: str, varied: Sequence[str], fixed: Iterable[str]) -> bool:
    """Whether the text is arithmetic on the arguments, and not an estimate."""
    try:
        formula = parse_formula(text)
    except UsageError:
        if "(" in text and any(name in text for name in varied):
            raise
        return False
    if not set(formula.names) & set(varied):
        return False
    if others := [name for name in formula.names if name not in (*varied, *fixed)]:
        raise UsageError(
            f"{text} mixes arguments with {others[0]}, which no --range or -D gives."
            f"{suggestion(others[0], [*varied, *fixed])} If that is a measure, let the model "
            "return the whole sum as one measure, and name that."
        )
    return True


def _without_conditions(subject_to: str | Iterable[str], varied: Sequence[str]) -> list[str]:
    texts = list(map(str, [subject_to] if isinstance(subject_to, str) else subject_to))
    for text in texts:
        try:
            named = set(parse_formula(text).names)
        except UsageError:
            continue
        if named and named <= set(varied):
            raise UsageError(
                f"--subject-to is for estimates, and {text} is about arguments: write --where "
                f"{text!r}. For a measure of that name, add :mean."
            )
    return texts


def _population(given: str | int) -> int:
    if not MIN_POPULATION <= (size := units.parse_count(given, "--population")) <= MAX_POPULATION:
        raise UsageError(f"--population runs from {MIN_POPULATION} to {MAX_POPULATION:,}.")
    return size


def _start(given: Mapping[str, object], question: SearchQuestion) -> Arguments:
    names, space = question.names, question.space()
    for name in given:
        if name not in names:
            raise UsageError(
                f"--start names {name}, which the search does not vary.{suggestion(name, names)}"
            )
    given = {name: values[0] for name, values in space.choices.items() if not values[1:]} | {
        **given
    }
    if lacking := [name for name in names if name not in given]:
        raise UsageError(f"--start needs a value for {', '.join(lacking)} too.")
    start = {one.name: _in_range(given[one.name], one) for one in question.ranges}
    for name, values in space.choices.items():
        if (value := _plain(given[name])) not in values:
            raise UsageError(f"--start has {name}={given[name]}, which is not one of its choices.")
        start[name] = values[values.index(value)]
    if not space.allows(start):
        raise UsageError(
            f"The start, {label_of_design(start)}, does not keep {' and '.join(question.where)}."
        )
    return start


def _in_range(given: object, span: Range) -> object:
    """One number stands for every number of a list."""
    value = _plain(given)
    values = value if isinstance(value, list) and span.size else [value] * len(span.names)
    if len(values) != len(span.names) or not are_numbers(values):
        wanted = f"a list of {span.size} numbers" if span.size else "a number"
        raise UsageError(f"--start needs {wanted} for {span.name}, and not {shown_as(given)}.")
    if not all(span.low <= one <= span.high for one in values):
        raise UsageError(f"--start has {span.name}={value}, which is outside {span.text}.")
    if span.whole and any(one % 1 for one in values):
        raise UsageError(f"--start has {span.name}={value}, but its range is of whole numbers.")
    values = list(map(int if span.whole else float, values))
    return values if span.size else values[0]
