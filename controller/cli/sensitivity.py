"""`mrip sensitivity`."""

from pathlib import Path
from typing import Any

import click

from mrip.controller.api.definitions import parse_params
from mrip.controller.api.sensitivity import OF_NO_USE, SENSITIVITY_OPTIONS, plan_sensitivity
from mrip.controller.cli import designs, options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.studies.sensitivity.study import DEFAULT_PRECISION, Sensitivity

_OWN_MEANING = {
    "estimate": {"help": "What to explain, such as wait or 'wait>5'."},
    "abs_precision": {"help": "The half-width of each share.", "default": f"{DEFAULT_PRECISION}"},
    "simultaneous": {"help": "The confidence holds for all shares together."},
    "min_observations": {"help": "The shortest run of a steady-state model, at each draw."},
    "min_replications": {"help": "The fewest in all.", "default": ""},
}


@click.command("sensitivity", cls=options.ModelCommand)
@click.argument("model")
@options.from_table(*SENSITIVITY_OPTIONS)
@options.option("engines")
@options.run_options(OF_NO_USE, _OWN_MEANING, hidden=["--precision", "--draws"])
@designs.closing_options
def command(
    params: tuple[str, ...],
    as_json: bool,
    web: bool,
    web_listen: str | None,
    csv: Path | None,
    **given: Any,
) -> None:
    """Find which inputs matter most.

    MODEL is as for `mrip run`. Each input gets its share of the variance of the model's true mean,
    alone and together with others. The simulation's noise is taken out.

    \b
    mrip sensitivity MODEL --terminating --range a=0..1 --uncertain 'b=normal(5,1)' -e cost
    """
    designs.check_csv(csv, designs.input_files(given), "the inputs' data")
    plan, question = plan_sensitivity(params=parse_params(params), default_out=True, **given)
    carry_out(plan, Sensitivity, question, as_json, web, web_listen, csv)
