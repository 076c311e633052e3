"""Turns the options of a sweep or a selection into its designs and its plan."""

import inspect
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelArgument
from mrip.common.settings.run import make_settings
from mrip.common.text import printable
from mrip.controller.api.design_options import STUDY_KEYS
from mrip.controller.api.plan import make_plan
from mrip.controller.api.run import RUN_KEYS, run
from mrip.controller.api.scenarios import read_scenarios
from mrip.controller.api.study_file import is_study_file, read_study
from mrip.controller.experiment.designs import COMMON_STREAMS
from mrip.controller.experiment.study import Question
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.models.argument_names import argument_names
from mrip.controller.studies.models.describe import referenced_files
from mrip.controller.studies.sweep.question import Aim, SweepQuestion, make_question
from mrip.controller.studies.sweep.space import Space, grid_axes, range_axes

if TYPE_CHECKING:
    from mrip.controller.studies.inputs.uncertainty import Uncertainty


def check_run_options(options: Mapping[str, object]) -> None:
    """Raises TypeError for an option that `run` does not have."""
    inspect.signature(run).bind("", **options)


def with_study(model: ModelArgument, command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """If `model` is a study file, its options, overridden by the `given` ones."""
    options = {
        name: value
        for name, value in given.items()
        if value is not None and not (isinstance(value, tuple | list | dict) and not value)
        if value is not False or name == "control_variates"
    }
    if not is_study_file(model):
        return options | {"model": model}
    study = read_study(Path(str(model)), RUN_KEYS | STUDY_KEYS[command])
    if options.keys() & {"minimise", "maximise"}:
        study = {k: v for k, v in study.items() if k not in ("minimise", "maximise")}
    fixed = options.get("params", {})
    varied = {name: values for name, values in study.get("grid", {}).items() if name not in fixed}
    merged = {"params": study.get("params", {}) | fixed, "grid": varied | options.get("grid", {})}
    return study | options | merged


def uncertainty_in(
    options: dict[str, Any], model: ModelArgument, given: Mapping[str, Any]
) -> "Uncertainty | None":
    """See `take_uncertainty`, which is loaded only if it is needed."""
    if not options.keys() & {"uncertain", "draws"}:
        return None
    from mrip.controller.api.uncertain_inputs import take_uncertainty

    return take_uncertainty(options, model, given)


@immutable
class DesignOptions:
    """The designs, and the options of a run that go with them."""

    space: Space
    fixed: dict[str, object]
    options: dict[str, Any]
    independent: bool
    uncertainty: "Uncertainty | None" = None

    @classmethod
    def of(
        cls, options: dict[str, Any], limit: int, uncertainty: "Uncertainty | None" = None
    ) -> "DesignOptions":
        """Removes the design options from `options`. The caller may change it until `plan()`."""
        seed = options["seed"] = make_settings(seed=options.get("seed")).seed
        axes = []
        sheet = options.pop("sheet", None)
        if (scenarios := options.pop("scenarios", None)) is not None:
            names = argument_names(options["model"])
            axes.append(read_scenarios(scenarios, limit, _remark, names, sheet))
        elif sheet is not None:
            raise UsageError("--sheet names a sheet of the workbook that --scenarios gives.")
        axes += range_axes(options.pop("range", ()), options.pop("sample", None), int(seed), limit)
        axes += grid_axes(options.pop("grid", {}), limit)
        fixed, independent = dict(options.pop("params", {})), options.pop("independent", False)
        values = (one for axis in axes for level in axis for one in level.arguments.values())
        if files := referenced_files(options["model"], values):
            given = options.get("include") or ()
            options["include"] = [*([given] if isinstance(given, str | Path) else given), *files]
        if uncertainty is not None:
            from mrip.controller.api.uncertain_inputs import check_names

            varied = {name for axis in axes for level in axis for name in level.arguments}
            check_names(options["model"], uncertainty.names, varied)
            fixed |= uncertainty.typical()
        return cls(Space(axes, limit), fixed, options, bool(independent), uncertainty)

    def asking(self, command: str, plan: Plan, question: Question) -> tuple[Plan, Question]:
        """The same, but over the uncertain inputs if there are any."""
        if self.uncertainty is None:
            return plan, question
        from mrip.controller.api.uncertain import over_draws

        return over_draws(command, plan, question, self.uncertainty)

    def plan(self) -> Plan:
        """The plan for a run of the first design."""
        return make_plan(params=self.fixed | self.space.first.arguments, **self.options)

    def question(self, plan: Plan, baseline: object, aims: dict[str, Aim]) -> SweepQuestion:
        if isinstance(baseline, str) and "=" not in baseline:
            baseline = self.space.scenario(baseline)
        if not isinstance(baseline, Mapping):
            raise UsageError(
                f'The baseline is a design, such as {{"servers": 3}}, or the name of a scenario, '
                f"not {baseline!r}."
            )
        model = self.options["model"]
        function = model if callable(model) else None
        if aims and not baseline and self.uncertainty is None:
            raise UsageError("Better and worse need a design to compare with: give --baseline.")
        question = make_question(plan.model, function, self.space, self.fixed, baseline, aims)
        if not self.independent:
            return question
        numbered = enumerate(question.designs, COMMON_STREAMS + 1)
        return replace(question, designs=tuple(replace(one, streams=n) for n, one in numbered))


def _remark(text: str) -> None:
    print(printable(text), file=sys.stderr)
