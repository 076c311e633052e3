"""Carries out a plan, for any study: from Python, or from a folder."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from mrip.controller.experiment.study import Question, Study
from mrip.controller.results.run import Outcome
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.terminal.progress import PlainOutput, python_display


def from_python(
    plan: Plan, study: type[Study[Any]], question: Question, progress: bool | None
) -> Any:
    """Returns the study's result. `progress` is as for `run`."""
    display = python_display(progress)
    result = execute(plan, study, question, [display], sys.stderr.isatty())
    if result.status == "failed":
        display.announce(f"mrip: {result.reason}")
    return result


def resume(plan: Plan, observers: Callable[[], Sequence[Observer]]) -> Outcome:
    """`plan` was made from a folder. If the study has already ended, nothing is run."""
    assert plan.earlier is not None
    folder = StudyFolder(plan.earlier.locked.shown)
    study, question = folder.kind, folder.asked
    same_goal = plan.settings.goal == folder.record.settings.goal
    if same_goal and (outcome := folder.outcome()).status in ("converged", "unreachable"):
        other = "confidence" if study.why_no_precision else "precision"
        PlainOutput().announce(
            f"The {study.noun} has already finished. To go further, give another {other}."
        )
        return outcome
    return execute(plan, study, question, observers(), sys.stderr.isatty())
