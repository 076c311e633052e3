"""`select`, and the plan and the question that its arguments give."""

from collections.abc import Iterable
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelArgument
from mrip.controller.api.design_options import QUESTION_OPTIONS
from mrip.controller.api.designs import DesignOptions, check_run_options, uncertainty_in, with_study
from mrip.controller.api.start import from_python
from mrip.controller.experiment.replications.rounds import MAX_VALUES
from mrip.controller.experiment.study import Question
from mrip.controller.results.selection import SelectionResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.select.question import SelectionQuestion, estimate_texts, read_criteria
from mrip.controller.studies.select.study import Selection
from mrip.controller.studies.sweep.question import MAX_DESIGNS, MAX_DESIGNS_IN_A_RACE
from mrip.controller.studies.sweep.space import Grid, Ranges


def select(
    model: ModelArgument,
    grid: Grid | None = None,
    engines: int | None = None,
    *,
    scenarios: object = None,
    range: Ranges | None = None,
    sample: int | None = None,
    minimise: str | None = None,
    maximise: str | None = None,
    indifference: float | None = None,
    subject_to: str | Iterable[str] = (),
    tolerance: float | str | None = None,
    abs_tolerance: float | None = None,
    sheet: str | None = None,
    independent: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> SelectionResult:
    """Find the best of some designs, or the least value of an argument that meets some targets.

    Args:
        model: As for `run`.
        grid: The designs, as for `sweep`. So are `scenarios`, `range` and `sample`. There are at
            most 10,000 designs of a terminating model, and 1,000 of a steady-state one.
        engines: Processes on this host, shared among the designs; by default one for each core.
        minimise: What to make small: an estimate such as "cost", or an argument that varies.
        maximise: What to make large, in the same way.
        indifference: How far the chosen design's true value may be from that of the best design.
        subject_to: Targets that a design must meet, such as "wait<2" or ["wait:p95<10", "wait>5 <
            0.1"]. The last comparison is the limit.
        tolerance: A design this near a limit may pass or fail: a share of it, 5% by default.
        abs_tolerance: The same in the measure's own units. With both, the larger holds.
        sheet: The sheet of a workbook of scenarios.
        independent: Give each design random numbers of its own. By default, the designs of a
            terminating model share theirs, which tells them apart sooner.
        progress: Show how the selection is getting on; by default only in a notebook.
        **options: Those of `run`, except the precision. `confidence` is that of the answer, and
            `max_time` and `max_observations` are for the whole selection.

    Returns:
        The choice in `best` and `answer`, and each design's estimates and verdict. A failure of
        the model, a limit and Ctrl-C give a result too, so check its `status`.

    Raises:
        ValueError: An argument makes no sense.
        TypeError: `run` has no such option.
        MripError: The selection cannot be set up, as when its folder is read-only.
    """
    given = dict(locals())
    check_run_options(given.pop("options"))
    del given["progress"]
    plan, question = plan_selection(**given, **options)
    result: SelectionResult = from_python(plan, Selection, question, progress)
    return result


def plan_selection(model: ModelArgument, **given: Any) -> tuple[Plan, Question]:
    """Takes the arguments of `select`. The plan is that of a run of the first design."""
    if any(given.get(name) is not None for name in ("precision", "abs_precision")):
        raise UsageError(Selection.why_no_precision)
    options = with_study(model, "select", given)
    terminating = bool(options.get("terminating") or options.get("steps"))
    if options.get("reproducible") and not terminating:
        raise UsageError(
            "A steady-state selection goes by its engines' speed, so it cannot repeat."
        )
    limit = MAX_DESIGNS_IN_A_RACE if terminating else MAX_DESIGNS
    layout = DesignOptions.of(options, limit, uncertainty_in(options, model, given))
    asked = {o.keyword: options.pop(o.keyword) for o in QUESTION_OPTIONS if o.keyword in options}
    criteria = read_criteria(layout.space, derive=options.get("derive"), **asked)
    options["estimate"] = estimate_texts(criteria, options.get("estimate", ()))
    plan = layout.plan()
    swept = layout.question(plan, {}, {})
    if terminating:
        _check_size(plan, len(swept.designs) if criteria.objective else 1)
    question = SelectionQuestion(
        designs=swept.designs, search_path=swept.search_path, criteria=criteria
    )
    return layout.asking("select", plan, question)


def _check_size(plan: Plan, designs: int) -> None:
    """Checks that the limits let this number of designs reach their minimum of replications."""
    settings = plan.settings
    least = max(settings.min_replications or 0, settings.min_observations or 0)
    most = MAX_VALUES // (designs * len({spec.measure for spec in settings.kept}))
    if least > most:
        raise UsageError(
            f"A selection keeps at most {MAX_VALUES:,} values, which here is {most:,} replications "
            f"of each design. It cannot reach {least:,}."
        )
    if settings.max_observations is not None and least * designs > settings.max_observations:
        raise UsageError(
            f"{designs:,} designs must reach {least:,} replications each, but --max-observations "
            f"ends the selection at {settings.max_observations:,} in all."
        )
