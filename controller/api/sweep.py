"""Starts a sweep, or goes on with one."""

import functools
import secrets
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mrip.common.model import ModelArgument
from mrip.controller.api.designs import Layout, check_run_options, with_study
from mrip.controller.api.select import resume_selection
from mrip.controller.results.sweep import SweepResult
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.select.folder import SelectionFolder, open_folder
from mrip.controller.studies.sweep.design import MAX_POINTS, Aimed, Design, read_aims
from mrip.controller.studies.sweep.folder import SweepFolder, SweepWriter, restore_router
from mrip.controller.studies.sweep.router import Router
from mrip.controller.studies.sweep.space import Grid, Ranges
from mrip.controller.views.terminal.progress import PlainOutput, progress_display, python_display
from mrip.controller.views.terminal.sweep_progress import SweepSummary

_Display = Callable[[SweepSummary], PlainOutput]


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
    progress: bool | None = None,
    **options: Any,
) -> SweepResult:
    """Run a model at every combination of the values in `grid`, each to its own precision.

    Args:
        model: As for `run`.
        grid: The values of each argument to sweep, such as {"servers": [3, 4, 5]}. They may be
            any objects. There are at most 1,000 combinations, which are called points.
        engines: Processes on this host, shared among the points; by default one for each core.
        scenarios: Named designs: a table's file, a DataFrame, a dict of dicts or a list of dicts.
            Each is combined with every point of the grid and the ranges.
        range: Such as "servers=3..9", a list of those, or {"servers": (3, 9)}: the whole numbers,
            with both ends.
        sample: Draw so many designs from the ranges, as a Latin hypercube.
        baseline: Such as {"servers": 3}, or a scenario's name. The result then has each point's
            differences from it. A swept argument that it leaves out is the same on both sides.
        minimise: The estimates for which less is better: True for all, or the names of some.
            Their differences get a verdict.
        maximise: The same where more is better.
        progress: Show how the sweep is getting on; by default only in a notebook.
        **options: Those of `run`. `params` holds the arguments that are not swept. `max_time`
            is for the whole sweep; the precision and `max_observations` are for each point.

    Returns:
        Each point's result and the differences, however the sweep ended. A failure of the model
        and Ctrl-C give a result too, so check its `status`.

    Raises:
        ValueError: An argument makes no sense, as when the baseline is not in the grid.
        TypeError: `run` has no such option.
        MripError: The sweep cannot be set up, as when its folder is read-only.
    """
    check_run_options(options)
    options |= {"grid": grid, "scenarios": scenarios, "range": range, "sample": sample}
    plan, design = plan_sweep(
        model, baseline=baseline, minimise=minimise, maximise=maximise, engines=engines, **options
    )
    result = run_sweep(plan, design, (), functools.partial(python_display, progress))
    if result.status == "failed":
        PlainOutput().announce(f"mrip: {result.reason}")
    return result


def plan_sweep(model: ModelArgument, **given: Any) -> tuple[Plan, Design]:
    """From the arguments of `sweep`. The plan is that of a run of the first point."""
    options = with_study(model, "sweep", given)
    baseline = options.pop("baseline", {})
    aimed = options.pop("minimise", False), options.pop("maximise", False)
    layout = Layout.of(options, MAX_POINTS)
    plan = layout.plan()
    return plan, layout.design(plan, baseline, read_aims(plan.settings, *aimed))


def run_sweep(
    plan: Plan, design: Design, observers: Sequence[Observer], display: _Display = progress_display
) -> SweepResult:
    expected = max(plan.engines, plan.expected)
    now = time.monotonic()
    router = Router(secrets.token_hex(8), plan.settings, plan.model, now, design, expected)
    return _execute(plan, router, observers, display)


def resume_sweep(plan: Plan, observers: Sequence[Observer] = ()) -> SweepResult:
    """`plan` is the one for resuming a run, made from a sweep's folder or a selection's."""
    assert plan.earlier is not None
    folder, announce = open_folder(plan.earlier.locked.shown), PlainOutput().announce
    if isinstance(folder, SelectionFolder):
        return resume_selection(plan, folder, observers)
    assert isinstance(folder, SweepFolder)
    router = restore_router(plan, folder)
    if router.spent:
        announce("The points that are left had reached their limit, so that no longer holds.")
        unlimited = replace(plan, settings=replace(plan.settings, max_observations=None))
        return resume_sweep(unlimited, observers)
    if router.done and (outcome := folder.outcome()).status in ("converged", "unreachable"):
        announce("The sweep has come to its end. To go further, give another precision.")
        return outcome
    if plan.earlier.record.settings.reproducible:
        router.note("The sweep was resumed, so the same seed will not repeat these digits.")
    return _execute(plan, router, observers, progress_display)


def _execute(
    plan: Plan, router: Router, observers: Sequence[Observer], display: _Display
) -> SweepResult:
    observers = [display(SweepSummary(router)), *observers]
    make_writer = functools.partial(SweepWriter, router)
    as_one_run = execute(plan, router, observers, sys.stderr.isatty(), make_writer)
    return replace(router.outcome(time.monotonic()), hosts=as_one_run.hosts)
