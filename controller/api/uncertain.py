"""Turns a run, a sweep or a selection into one that averages over uncertain inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mrip.common.errors import UsageError
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.inputs.trials import check_settings
from mrip.controller.studies.inputs.uncertainty import Uncertainty
from mrip.controller.studies.uncertain.question import MAX_DESIGNS, UncertainQuestion
from mrip.controller.studies.uncertain.study import UncertainRun, UncertainSelection, UncertainSweep

_STUDIES: Mapping[str, type[Study[Any]]] = {
    "run": UncertainRun,
    "sweep": UncertainSweep,
    "select": UncertainSelection,
}


def over_draws(
    command: str, plan: Plan, inner: Question | None, uncertainty: Uncertainty
) -> tuple[Plan, UncertainQuestion]:
    """`inner` is the question of a sweep or a selection, and None for a run."""
    check_settings(plan.settings)
    if inner is not None:
        _check_designs(inner, plan.settings.terminating)
    inner = inner or Question(designs=(Design({}, plan.model.params),))
    kind: Any = _STUDIES[command].question_type
    question = kind(inner=inner, uncertainty=uncertainty, search_path=inner.search_path)
    return replace(plan, settings=replace(plan.settings, control_variates=False)), question


def _check_designs(question: Question, terminating: bool) -> None:
    if not terminating:
        raise UsageError(
            "Designs are compared over uncertain inputs only for a terminating model. Add "
            "--terminating if the model ends by itself, or use `mrip run` for each design."
        )
    if question.independent:
        raise UsageError("Designs share the draws of uncertain inputs. Leave out --independent.")
    if len(question.designs) > MAX_DESIGNS:
        raise UsageError(
            f"With uncertain inputs the limit is {MAX_DESIGNS} designs, not "
            f"{len(question.designs):,}, since each is simulated at hundreds of draws."
        )
