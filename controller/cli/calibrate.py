"""`mrip calibrate`."""

from pathlib import Path
from typing import Any

import click

from mrip.controller.api.calibrate import CALIBRATE_OPTIONS, OF_NO_USE, plan_calibrate
from mrip.controller.api.definitions import parse_params
from mrip.controller.cli import designs, options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.studies.calibrate.study import Calibration

_OWN_MEANING = {
    "confidence": {"help": "Of each input's range, as 95%, 0.95 or 95; at most 99%."},
    "min_observations": {"help": "The fewest for a steady-state design.", "default": "32768"},
    "params": {"help": "An argument of the model that is not fitted."},
}


@click.command("calibrate", cls=options.ModelCommand)
@click.argument("model")
@options.from_table(*CALIBRATE_OPTIONS)
@options.option("engines")
@options.run_options(OF_NO_USE, _OWN_MEANING, hidden=["--precision"])
@designs.closing_options
def command(
    params: tuple[str, ...],
    as_json: bool,
    web: bool,
    web_listen: str | None,
    csv: Path | None,
    **given: Any,
) -> None:
    """Find the inputs at which a model agrees with data.

    MODEL is as for `mrip run`. The answer is the best fit and a range for each input. To carry that
    doubt into predictions, give the table of `mrip report DIR --table draws` to --draws.

    \b
    mrip calibrate MODEL --terminating --range contacts=0.1..1 --observed peak=312
    mrip calibrate MODEL --terminating --range contacts=0.1..1 --observed curve.csv
    """
    designs.check_csv(csv, [one.partition("+-")[0] for one in given["observed"]], "the data")
    plan, question = plan_calibrate(params=parse_params(params), default_out=True, **given)
    carry_out(plan, Calibration, question, as_json, web, web_listen, csv)
