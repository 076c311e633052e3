"""Turns a run, a sweep or a selection into one that averages over uncertain inputs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelArgument
from mrip.controller.api.plan import make_plan
from mrip.controller.api.uncertain_inputs import take_uncertainty
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.inputs.trials import check_settings
from mrip.controller.studies.inputs.uncertainty import Uncertainty
from mrip.controller.studies.single.study import THE_MODEL
from mrip.controller.studies.uncertain.question import MAX_DESIGNS
from mrip.controller.studies.uncertain.study import UncertainRun, UncertainSelection, UncertainSweep

_STUDIES: Mapping[str, type[Study[Any]]] = {
    "run": UncertainRun,
    "sweep": UncertainSweep,
    "select": UncertainSelection,
}


def plan_uncertain_run(
    model: ModelArgument, given: Mapping[str, Any], options: dict[str, Any]
) -> tuple[Plan, Question]:
    """For the arguments, see `take_uncertainty`."""
    uncertainty = take_uncertainty(options, model, given)
    if options.pop("sheet", None) is not None:
        raise UsageError("--sheet names a sheet of the workbook that --draws gives.")
    if uncertainty is None:
        return make_plan(**options), THE_MODEL
    plan = make_plan(params=dict(options.pop("params", {})) | uncertainty.typical(), **options)
    inner = Question(designs=(Design({}, plan.model.params),))
    return over_draws("run", plan, inner, uncertainty)


def over_draws(
    command: str, plan: Plan, inner: Question, uncertainty: Uncertainty
) -> tuple[Plan, Question]:
    """`inner` is the question that the command would ask if no input were uncertain."""
    check_settings(plan.settings)
    if command != "run":
        _check_designs(inner, plan.settings.terminating)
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
