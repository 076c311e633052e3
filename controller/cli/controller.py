"""`mrip controller`."""

from typing import Any

import click

from mrip.common.errors import UsageError
from mrip.controller.api.run import DRAWS_SHEET, UNCERTAIN_OPTIONS
from mrip.controller.cli import options
from mrip.controller.cli.run import run_and_conclude
from mrip.controller.cli.web import web_options
from mrip.controller.experiment.engines.roster import MAX_ENGINES
from mrip.controller.launchers.lab import take_lab
from mrip.controller.launchers.placement import take_placement


@click.command("controller", cls=options.ModelCommand)
@options.option(
    "listen", help="Where engines attach, such as 0.0.0.0:7700.", default="loopback, a free port"
)
@click.option(
    "-n",
    "--engines",
    "expected",
    type=click.IntRange(1),
    metavar="N",
    help="How many engines will attach; --reproducible needs it.",
)
@options.model_options
@options.from_table(*UNCERTAIN_OPTIONS, DRAWS_SHEET)
@options.launcher_options
@options.option("out")
@web_options
@options.json_option
def command(**given: Any) -> None:
    """Control a run whose engines attach from elsewhere.

    MODEL is as for `mrip run`. The token comes from MRIP_TOKEN, or else is made at random.
    """
    if (given["expected"] or 0) > MAX_ENGINES:
        raise UsageError(
            f"-n {given['expected']} is past a run's limit of {MAX_ENGINES:,} engines."
        )
    take_lab(with_lab := dict(given))
    if with_lab["listen"] is None and take_placement(with_lab) is None:
        given["listen"] = "127.0.0.1:0"
    run_and_conclude(engines=0, **given)
