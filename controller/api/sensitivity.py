"""`sensitivity`, and the plan and the question that its arguments give."""

from dataclasses import replace
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelArgument
from mrip.common.settings.run import Settings
from mrip.common.units import parse_positive
from mrip.controller.api.designs import check_run_options, with_study
from mrip.controller.api.option import Option
from mrip.controller.api.plan import make_plan
from mrip.controller.api.start import from_python
from mrip.controller.api.study_file import is_study_file
from mrip.controller.api.uncertain_inputs import check_names, take_uncertainty
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.results.sensitivity import SensitivityResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.inputs.ends import Ranges
from mrip.controller.studies.inputs.ranges import read_ranges
from mrip.controller.studies.inputs.trials import check_settings
from mrip.controller.studies.inputs.uncertainty import MAX_INPUTS, Uncertainty
from mrip.controller.studies.sensitivity.factors import SensitivityQuestion
from mrip.controller.studies.sensitivity.study import DEFAULT_PRECISION, Sensitivity

SENSITIVITY_OPTIONS = (
    Option(
        "range", "texts", "NAME=LOW..HIGH", "An input that may be anywhere here: rate=0.1..0.3."
    ),
    Option("uncertain", "texts", "NAME=LAW", "An input with a law: 'rate=normal(5,0.4)'."),
)
# The options of a run that a study of sensitivity has no use for.
OF_NO_USE = ("precision", "times", "derive", "reproducible", "control_variates")
_FINEST, _WIDEST = 0.002, 0.5


def sensitivity(
    model: ModelArgument,
    engines: int | None = None,
    *,
    range: Ranges | None = None,
    uncertain: object = None,
    abs_precision: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SensitivityResult:
    """Find which inputs matter: each one's share of the variance of the model's true mean.

    Args:
        model: As for `run`.
        engines: Processes on this host; by default one for each core.
        range: Inputs that may be anywhere between two ends, as {"rate": (0.1, 0.3)} or
            "rate=0.01..10:log".
        uncertain: Inputs with other laws, as for `run`. There are at most 50 inputs in all.
        abs_precision: The half-width of each share's interval; 0.05 by default.
        progress: Show how the study is getting on; by default only in a notebook.
        **options: Those of `run`. `max_time` and `max_observations` are for the whole study.

    Returns:
        The `shares`, and the `answer` in words. A failure of the model, a limit and Ctrl-C give a
        result too, so check its `status`.

    Raises:
        ValueError: An argument makes no sense.
        TypeError: `run` has no such option.
        MripError: The study cannot be set up, as when its folder is read-only.
    """
    check_run_options(options)
    own = {"range": range, "uncertain": uncertain, "abs_precision": abs_precision}
    plan, question = plan_sensitivity(model, engines=engines, **own, **options)
    result: SensitivityResult = from_python(plan, Sensitivity, question, progress)
    return result


def plan_sensitivity(model: ModelArgument, **given: Any) -> tuple[Plan, SensitivityQuestion]:
    """Takes the arguments of `sensitivity`. The plan is that of a run at typical inputs."""
    options = with_study(model, "sensitivity", given)
    options.pop("grid", None)
    _check_options(options)
    typed = given.get("params") or {}
    ranges = read_ranges(options.pop("range", ()), options["model"])
    if is_study_file(model) and not given.get("range"):  # -D overrides the file's range
        ranges = tuple(one for one in ranges if one.name not in typed)
    spanned = [one.name for one in ranges]
    uncertainty = take_uncertainty(options, model, given, spanned) or Uncertainty()
    inputs = sum(len(one.names) for one in ranges) + len(uncertainty.sources)
    if not 0 < inputs <= MAX_INPUTS:
        raise UsageError(
            f"Give 1 to {MAX_INPUTS} inputs, not {inputs:,}, as with --range rate=0.1..0.3 or "
            "--uncertain 'rate=normal(0.2,0.02)'."
        )
    check_names(options["model"], spanned, typed)
    typical = uncertainty.typical() if uncertainty.sources else {}
    for one in ranges:
        typical[one.name] = one.at(0.5) if one.size is None else [one.at(0.5)] * one.size
    plan = make_plan(params=dict(options.pop("params", {})) | typical, **options)
    _check_estimates(plan.settings)
    check_settings(plan.settings)
    plan = replace(plan, settings=replace(plan.settings, control_variates=False))
    return plan, SensitivityQuestion(
        params=plan.model.params, ranges=ranges, uncertainty=uncertainty
    )


def _check_options(options: dict[str, Any]) -> None:
    if "precision" in options:
        raise UsageError(
            "The precision of a share is absolute: --abs-precision 0.03 gives 40% as 37% to 43%."
        )
    if options.get("draws") is not None:
        raise UsageError(
            "Shares need inputs that vary independently, and those of --draws do not. Give each "
            "its law with --uncertain."
        )
    wanted = parse_positive(options.get("abs_precision", DEFAULT_PRECISION), "The precision")
    if not _FINEST <= wanted <= _WIDEST:
        raise UsageError(
            f"A share lies between 0 and 1, so --abs-precision must be from {_FINEST} to {_WIDEST}."
        )
    options["abs_precision"] = wanted


def _check_estimates(settings: Settings) -> None:
    if settings.terminating and settings.per != "replication":
        raise UsageError("Shares are of the mean per replication. Leave out --per observation.")
    for spec in settings.awaited(()) if settings.terminating else ():
        if not takes_plain_means(spec, settings):
            raise UsageError(
                f"Shares are for a mean, or a proportion such as 'wait>5', and {spec.name} is "
                "neither. Let the model return that figure for each replication, and name it."
            )
