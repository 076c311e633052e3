"""Starts a selection, or goes on with one."""

import functools
import math
import secrets
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.model import ModelArgument
from mrip.controller.api.design_options import QUESTION_OPTIONS
from mrip.controller.api.designs import Layout, check_run_options, with_study
from mrip.controller.results.selection import SelectionResult
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.select.folder import (
    SelectionFolder,
    Selector,
    SteadyStateWriter,
    TerminatingWriter,
    restore_selector,
)
from mrip.controller.studies.select.question import SelectionDesign, estimate_texts, read_question
from mrip.controller.studies.select.steady_state import SteadyStateSelector
from mrip.controller.studies.select.terminating import TerminatingSelector
from mrip.controller.studies.sweep.design import MAX_DESIGNS, MAX_POINTS
from mrip.controller.studies.sweep.space import Grid, Ranges
from mrip.controller.views.terminal.progress import PlainOutput, progress_display, python_display
from mrip.controller.views.terminal.selection_progress import SelectionSummary

_Display = Callable[[SelectionSummary], PlainOutput]
_NO_PRECISION = (
    "A selection takes no precision: it runs until it can decide. How close a call may be is set "
    "by --indifference and --tolerance."
)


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
    progress: bool | None = None,
    **options: Any,
) -> SelectionResult:
    """Find the best of some designs, or the least value of an argument that meets some targets.

    Args:
        model: As for `run`.
        grid: The designs, as for `sweep`. So are `scenarios`, `range` and `sample`. There are at
            most 10,000 designs of a terminating model, and 1,000 of a steady-state one.
        engines: Processes on this host, shared among the designs; by default one for each core.
        minimise: What less is better of: an estimate such as "cost", or an argument that varies.
        maximise: The same where more is better.
        indifference: The choice's true value of that estimate is within this of the best one's.
        subject_to: Targets that a design must meet, such as "wait<2" or ["wait:p95<10", "wait>5 <
            0.1"]. The last comparison is the limit.
        tolerance: A design this near a limit may count either way: a share of it, 5% by default.
        abs_tolerance: The same in the measure's own units. With both, the larger holds.
        progress: Show how the selection is getting on; by default only in a notebook.
        **options: Those of `run`, but for the precision. `confidence` is that of the answer, and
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
    plan, design = plan_selection(**given, **options)
    result = run_selection(plan, design, (), functools.partial(python_display, progress))
    if result.status == "failed":
        PlainOutput().announce(f"mrip: {result.reason}")
    return result


def plan_selection(model: ModelArgument, **given: Any) -> tuple[Plan, SelectionDesign]:
    """From the arguments of `select`. The plan is that of a run of the first design."""
    if any(given.get(name) is not None for name in ("precision", "abs_precision")):
        raise UsageError(_NO_PRECISION)
    options = with_study(model, "select", given)
    terminating = bool(options.get("terminating"))
    if options.get("reproducible") and not terminating:
        raise UsageError(
            "A steady-state selection goes by its engines' speed, so it cannot repeat."
        )
    layout = Layout.of(options, MAX_DESIGNS if terminating else MAX_POINTS)
    asked = {o.keyword: options.pop(o.keyword) for o in QUESTION_OPTIONS if o.keyword in options}
    question = read_question(layout.space, **asked)
    options["estimate"] = estimate_texts(question, options.get("estimate", ()))
    plan = layout.plan()
    if terminating:  # common random numbers do their work
        plan = replace(plan, settings=replace(plan.settings, control_variates=False))
    design = layout.design(plan, {}, {})
    return plan, SelectionDesign(design.variants, {}, design.search_path, question)


def run_selection(
    plan: Plan,
    design: SelectionDesign,
    observers: Sequence[Observer],
    display: _Display = progress_display,
) -> SelectionResult:
    kind = TerminatingSelector if plan.settings.terminating else SteadyStateSelector
    selector = kind(secrets.token_hex(8), plan.settings, plan.model, time.monotonic(), design)
    return _execute(plan, selector, observers, display)


def resume_selection(
    plan: Plan, folder: SelectionFolder, observers: Sequence[Observer]
) -> SelectionResult:
    """`plan` is the one for resuming a run, made from the selection's folder."""
    goal, before = plan.settings.goal, folder.record.settings.goal
    if replace(goal, confidence=before.confidence) != before:
        raise UsageError(_NO_PRECISION)
    outcome, announce = folder.outcome(), PlainOutput().announce
    if outcome.status in ("converged", "unreachable") and goal == before:
        announce("The selection has come to its end. To go further, give another confidence.")
        return outcome
    if outcome.observations >= (plan.settings.max_observations or math.inf):
        announce("The selection had reached its limit on observations, so that no longer holds.")
        plan = replace(plan, settings=replace(plan.settings, max_observations=None))
    return _execute(plan, restore_selector(plan, folder), observers, progress_display)


def _execute(
    plan: Plan, selector: Selector, observers: Sequence[Observer], display: _Display
) -> SelectionResult:
    writer: Any = TerminatingWriter if plan.settings.terminating else SteadyStateWriter
    observers = [display(SelectionSummary(selector)), *observers]
    make_writer = functools.partial(writer, selector)
    as_one_run = execute(plan, selector, observers, sys.stderr.isatty(), make_writer)
    return replace(selector.outcome(time.monotonic()), hosts=as_one_run.hosts)
