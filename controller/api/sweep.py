"""`sweep`, and the plan and the question that its arguments give."""

from collections.abc import Mapping
from typing import Any

from mrip.common.protocol.model import ModelArgument
from mrip.controller.api.designs import DesignOptions, check_run_options, uncertainty_in, with_study
from mrip.controller.api.start import from_python
from mrip.controller.experiment.study import Question
from mrip.controller.results.sweep import SweepResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.sweep.question import MAX_DESIGNS, Aimed, read_aims
from mrip.controller.studies.sweep.space import Grid, Ranges
from mrip.controller.studies.sweep.study import Sweep


def sweep(
    model: ModelArgument,
    grid: Grid | None = None,
    engines: int | None = None,
    *,
    scenarios: object = None,
    range: Ranges | None = None,
    sample: int | None = None,
    baseline: Mapping[str, object] | str | None = None,
    minimise: Aimed = False,
    maximise: Aimed = False,
    sheet: str | None = None,
    independent: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> SweepResult:
    """Run a model at every combination of the values in `grid`, each to its own precision.

    Args:
        model: As for `run`.
        grid: The values of each argument to sweep, such as {"servers": [3, 4, 5]}. They may be
            any objects. There are at most 1,000 combinations, and each is a design.
        engines: Processes on this host, shared among the designs; by default one for each core.
        scenarios: Named designs: a table's file, a DataFrame, a dict of dicts or a list of dicts.
            Each is combined with all the values of the grid and the ranges.
        range: Such as "servers=3..9", a list of those, or {"servers": (3, 9)}: the whole numbers,
            with both ends.
        sample: Draw this number of designs from the ranges, as a Latin hypercube.
        baseline: Such as {"servers": 3}, or a scenario's name. The result then has each design's
            differences from it. A swept argument that it leaves out is the same on both sides.
        minimise: The estimates for which less is better: True for all, or the names of some.
            Their differences get a verdict.
        maximise: The same where more is better.
        sheet: The sheet of a workbook of scenarios.
        independent: Give each design random numbers of its own. By default, the designs of a
            terminating model share theirs, which tells them apart sooner.
        progress: Show how the sweep is getting on; by default only in a notebook.
        **options: Those of `run`. `params` holds the arguments that are not swept. `max_time`
            is for the whole sweep; the precision and `max_observations` are for each design.

    Returns:
        Each design's result and the differences, however the sweep ended. A failure of the model
        and Ctrl-C give a result too, so check its `status`.

    Raises:
        ValueError: An argument makes no sense, as when the baseline is not in the grid.
        TypeError: `run` has no such option.
        MripError: The sweep cannot be set up, as when its folder is read-only.
    """
    check_run_options(options)
    options |= {"sheet": sheet, "independent": independent}
    options |= {"grid": grid, "scenarios": scenarios, "range": range, "sample": sample}
    plan, question = plan_sweep(
        model, baseline=baseline, minimise=minimise, maximise=maximise, engines=engines, **options
    )
    result: SweepResult = from_python(plan, Sweep, question, progress)
    return result


def plan_sweep(model: ModelArgument, **given: Any) -> tuple[Plan, Question]:
    """Takes the arguments of `sweep`. The plan is that of a run of the first design."""
    options = with_study(model, "sweep", given)
    baseline = options.pop("baseline", {})
    aimed = options.pop("minimise", False), options.pop("maximise", False)
    layout = DesignOptions.of(options, MAX_DESIGNS, uncertainty_in(options, model, given))
    plan = layout.plan()
    question = layout.question(plan, baseline, read_aims(plan.settings, *aimed))
    return layout.asking("sweep", plan, question)
