"""`calibrate`, and the plan and the question that its arguments give."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelArgument
from mrip.common.settings.formulas import read_derived
from mrip.common.text import printable
from mrip.controller.api.designs import check_run_options, with_study
from mrip.controller.api.observed import ObservedReader
from mrip.controller.api.option import Option
from mrip.controller.api.plan import make_plan
from mrip.controller.api.start import from_python
from mrip.controller.api.study_file import is_study_file
from mrip.controller.results.calibration import CalibrationResult
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.calibrate.box import Box
from mrip.controller.studies.calibrate.question import (
    MAX_INPUTS,
    CalibrationQuestion,
    check_confidence,
)
from mrip.controller.studies.calibrate.study import Calibration
from mrip.controller.studies.inputs.ends import Ranges
from mrip.controller.studies.inputs.ranges import read_ranges

CALIBRATE_OPTIONS = (
    Option(
        "range", "texts", "NAME=LOW..HIGH", "An input to fit: contacts=0.1..1 or rate=0.01..10:log."
    ),
    Option(
        "observed",
        "texts",
        "NAME=VALUE|FILE",
        "What the real system gave: peak=312, 'total=820+-15', 'wait:mean=4.2+-0.3', or a table.",
    ),
    Option("sheet", "text", "NAME", "The sheet of the workbook that holds what was observed."),
)
# The options of a run that a calibration has no use for.
OF_NO_USE = (
    *("estimate", "times", "precision", "abs_precision", "simultaneous"),
    *("min_replications", "reproducible", "uncertain", "draws"),
)


def calibrate(
    model: ModelArgument,
    engines: int | None = None,
    *,
    range: Ranges | None = None,
    observed: object = None,
    sheet: str | None = None,
    progress: bool | None = None,
    **options: Any,
) -> CalibrationResult:
    """Find the inputs at which a model agrees with what was observed, and how sure they are.

    Args:
        model: As for `run`.
        engines: Processes on this host; by default one for each core.
        range: Up to 10 inputs to fit, as {"contacts": (0.1, 1)} or "rate=0.01..10:log".
        observed: What the real system gave, as {"peak": 312, "total": (820, 15)}. A tuple is a
            value and the standard error of its measurement. A list, a Series or a dict by time is
            a curve. A name such as "wait:mean" or "wait:p95" is a long-run figure, as is every
            figure of a steady-state model; it needs its standard error. A file, a DataFrame or
            texts such as "total=820+-15" will do too.
        sheet: The sheet of a workbook that holds what was observed.
        progress: Show how the calibration is getting on; by default only in a notebook.
        **options: Those of `run`, except the estimates and their precision. `confidence` is that of
            each range, and `max_time` and `max_observations` are for the whole calibration.

    Returns:
        The `best` fit, a range for each of the `inputs`, and plausible `draws`. Check `fits`: it is
        False if no inputs agree with the data, and None after a failure, a limit or Ctrl-C.

    Raises:
        ValueError: An argument makes no sense.
        TypeError: `run` has no such option.
        MripError: The calibration cannot be set up, as when its folder is read-only.
    """
    check_run_options(options)
    own = {"engines": engines, "range": range, "observed": observed, "sheet": sheet}
    plan, question = plan_calibrate(model, **own, **options)
    result: CalibrationResult = from_python(plan, Calibration, question, progress)
    return result


def plan_calibrate(model: ModelArgument, **given: Any) -> tuple[Plan, CalibrationQuestion]:
    """Takes the arguments of `calibrate`. The plan is that of a run in the middle of the ranges."""
    options = with_study(model, "calibrate", given)
    _refuse_unused(options)
    fixed = dict(options.pop("params", {}))
    ranges = read_ranges(options.pop("range", ()), options["model"])
    if is_study_file(model) and not given.get("range"):  # -D overrides the file's range
        ranges = tuple(one for one in ranges if one.name not in (given.get("params") or ()))
    box = Box(ranges)
    if not ranges:
        raise UsageError("Say which inputs to fit, as with --range contacts=0.1..1.")
    if len(box) > MAX_INPUTS:
        raise UsageError(
            f"A calibration fits at most {MAX_INPUTS} inputs, not {len(box):,}. `mrip sensitivity` "
            "shows which ones matter. Fix the others with -D."
        )
    for name in (one.name for one in ranges if one.name in (given.get("params") or ())):
        raise UsageError(f"{name} has a range, and is also fixed with -D. Leave one of them out.")

    observed = given.get("observed")
    in_the_file = observed is None or (isinstance(observed, tuple | list) and not observed)
    folder = Path(str(model)).parent if is_study_file(model) and in_the_file else Path()
    terminating, sheet = bool(options.get("terminating")), options.pop("sheet", None)
    time, derived = options.get("time_column"), read_derived(options.get("derive"))
    reader = ObservedReader(terminating, folder, sheet, time, _remark, derived)
    figures = reader.read(options.pop("observed", None))

    options["estimate"] = [f"{f.name}:curve" if f.times else f.spec.text for f in figures]
    options["times"] = sorted({time for figure in figures for time in figure.times}) or None
    [middle] = box.arguments(np.full((1, len(box)), 0.5))
    plan = make_plan(params=fixed | middle, **options)
    check_confidence(plan.settings.goal.confidence)
    return plan, CalibrationQuestion(ranges=ranges, figures=figures)


def _refuse_unused(options: dict[str, Any]) -> None:
    options.pop("grid", None)  # `with_study` gives an empty one
    if options.keys() & {"precision", "abs_precision"}:
        raise UsageError(Calibration.why_no_precision)
    if options.get("terminating"):
        options.pop("reproducible", None)  # it always is
    for name in (one for one in OF_NO_USE if one in options):
        raise UsageError(
            f"A calibration takes no --{name.replace('_', '-')}. What it estimates, and when, "
            "follows from --observed."
        )


def _remark(text: str) -> None:
    print(printable(text), file=sys.stderr)
