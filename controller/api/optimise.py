"""`optimise`, and the plan and the question that its arguments give."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelArgument
from mrip.common.settings.formulas import read_derived
from mrip.controller.api.definitions import parse_params, split_values
from mrip.controller.api.design_options import OPTIMISE_OPTIONS
from mrip.controller.api.designs import check_run_options, with_study
from mrip.controller.api.plan import make_plan
from mrip.controller.api.run import UNCERTAIN_KEYS
from mrip.controller.api.start import from_python
from mrip.controller.results.search import SearchResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.inputs.ends import Ranges
from mrip.controller.studies.inputs.ranges import read_ranges
from mrip.controller.studies.models.describe import referenced_files
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.reading import check_budget, first_design, read_search
from mrip.controller.studies.optimise.study import Search
from mrip.controller.studies.select.question import estimate_texts
from mrip.controller.studies.sweep.space import Grid


def optimise(
    model: ModelArgument,
    grid: Grid | None = None,
    engines: int | None = None,
    *,
    range: Ranges | None = None,
    minimise: str | None = None,
    maximise: str | None = None,
    subject_to: str | Iterable[str] = (),
    tolerance: float | str | None = None,
    abs_tolerance: float | None = None,
    where: str | Iterable[str] = (),
    start: Mapping[str, object] | None = None,
    budget: float | None = None,
    population: int | None = None,
    indifference: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SearchResult:
    """Search ranges of arguments for a good design, and estimate the winner afresh.

    Args:
        model: As for `run`.
        grid: Arguments that take one of some choices, such as {"policy": ["a", "b"]}.
        engines: Processes on this host; by default one for each core.
        range: Such as {"reorder": (0, 100), "rate": (0.01, 10, "log"), "staff[8]": (1, 12)}, or
            texts as for --range. A search varies at most 100 numbers.
        minimise: What to make small: an estimate such as "cost", or a formula of the arguments
            such as "sum(staff)". `minimize` is the same.
        maximise: What to make large, in the same way. `maximize` is the same.
        subject_to: Targets for estimates, such as "wait<2" or ["wait:p95<10", "lost<0.01"].
        tolerance: How far past a limit the winner may be: a share of it, 5% by default.
        abs_tolerance: The same in the measure's own units. With both, the larger holds.
        where: Conditions on the arguments, such as "sum(staff)<=40". No design that breaks one is
            simulated.
        start: Today's design, with a value for each argument that varies. The answer says how
            much better the winner is.
        budget: The most replications in all, or observations of a steady state. Without it, the
            search ends when it no longer gains.
        population: The designs in a generation. Raise it to keep more than 16 engines busy.
        indifference: A gain in the objective that is too small to search on for.
        progress: Show how the search is getting on; by default only in a notebook.
        **options: Those of `run`, except the precision. `min_replications` is for each design,
            and the search plans to end within `max_time`.

    Returns:
        The design in `best`, its fresh `estimates`, and the `answer` in words. A failure of the
        model, a limit and Ctrl-C give a result too, so check its `status`.

    Raises:
        ValueError: An argument makes no sense.
        TypeError: `run` has no such option.
        MripError: The search cannot be set up, as when its folder is read-only.
    """
    minimise, maximise = options.pop("minimize", minimise), options.pop("maximize", maximise)
    given = dict(locals())
    check_run_options(given.pop("options"))
    del given["progress"]
    plan, question = plan_optimise(**given, **options)
    result: SearchResult = from_python(plan, Search, question, progress)
    return result


optimize = optimise


def plan_optimise(model: ModelArgument, **given: Any) -> tuple[Plan, SearchQuestion]:
    """Takes the arguments of `optimise`. The plan is that of a run of one of the designs."""
    options = with_study(model, "optimise", given)
    if options.keys() & {"precision", "abs_precision"}:
        raise UsageError(Search.why_no_precision)
    if options.keys() & UNCERTAIN_KEYS:
        raise UsageError(
            "A search takes no uncertain inputs. Let the model draw them, or compare the winner "
            "with other designs afterwards, with `mrip select --uncertain`."
        )
    if options.get("reproducible") and not options.get("terminating"):
        raise UsageError("A steady-state search goes by its engines' speed, so it cannot repeat.")
    asked = {o.keyword: options.pop(o.keyword) for o in OPTIMISE_OPTIONS if o.keyword in options}
    ranges = read_ranges(asked.pop("range", ()), options["model"])
    fixed = dict(options.pop("params", {}))
    asked["start"] = _read_start(asked.get("start", {}))
    asked["derived"] = read_derived(options.get("derive"))
    question = read_search(ranges, options.pop("grid", {}), fixed, **asked)
    choices = itertools.chain(*json.loads(question.choices).values())
    if files := referenced_files(options["model"], choices):
        include = options.get("include", ())
        options["include"] = [*([include] if isinstance(include, str | Path) else include), *files]
    options["estimate"] = estimate_texts(question.criteria, options.get("estimate", ()))
    options["control_variates"] = False  # few designs run long enough for them
    plan = make_plan(params=fixed | first_design(question), **options)
    check_budget(question, plan.settings)
    limits = filter(None, (question.budget, plan.settings.max_observations))
    return plan, replace(question, budget=min(limits, default=None))


def _read_start(given: Mapping[str, object] | str | Iterable[str]) -> Mapping[str, object]:
    """A table, or texts such as `reorder=20` and `staff=3,4,5`."""
    if isinstance(given, Mapping):
        return given
    texts = list(given) if isinstance(given, list | tuple) else [given]
    start: dict[str, object] = {}
    for text in texts:
        name, equals, value = str(text).partition("=")
        if not (equals and name.strip()) or not isinstance(text, str):
            raise UsageError(f"--start takes NAME=VALUE, such as --start reorder=20, not {text!r}.")
        if "=" in value and not value.strip().startswith(("'", '"')):
            raise UsageError(f"--start takes one argument, so give it once for each: not {text!r}.")
        start |= parse_params([f"{name}=[{value}]" if len(split_values(value)) > 1 else text])
    return start
