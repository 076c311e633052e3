"""`mrip resume`."""

from pathlib import Path
from typing import Any

import click

from mrip.controller.api.start import resume
from mrip.controller.cli import options
from mrip.controller.cli.carry_out import displays
from mrip.controller.cli.designs import parse_choices
from mrip.controller.cli.outcome import conclude
from mrip.controller.cli.web import web_options
from mrip.controller.store.locked_folder import lock_existing
from mrip.controller.studies.stored.resume import plan_resumption
from mrip.controller.views.terminal.progress import PlainOutput


@click.command("resume")
@click.argument("folder", type=click.Path(path_type=Path))
@options.option("engines", default="")
@options.option(
    "params", metavar="NAME=VALUE,...", help="Further values of an argument of a sweep."
)
@options.option("precision", help="A new relative half-width.", default="")
@options.option("abs_precision", help="A new absolute half-width.")
@options.option("confidence", help="A new confidence.", default="")
@options.option("max_time", help="Give up after this much more time.")
@options.option("max_observations", help="Give up at N observations in all.")
@options.option("hang_after", default="")
@options.option("include", help="A further file or folder to send along with the model.")
@options.option("listen")
@click.option(
    "--saved-model",
    is_flag=True,
    help="Run the folder's copy of a model that has changed or moved.",
)
@options.launcher_options
@web_options
@options.json_option
def command(folder: Path, as_json: bool, web: bool, web_listen: str | None, **given: Any) -> None:
    """Continue a run or a study from its folder: to a finer precision, or with more designs.

    What is not given stays as it was. This runs the model that the folder describes, so resume
    only folders that you trust.
    """
    grid = parse_choices(given.pop("params"))
    with lock_existing(folder) as locked:
        plan = plan_resumption(locked, PlainOutput().announce, grid=grid, **given)
        result = resume(plan, lambda: displays(web, web_listen))
    conclude(result, as_json)
