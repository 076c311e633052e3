"""`mrip run`."""

from typing import Any

import click

from mrip.controller.api.definitions import parse_params
from mrip.controller.api.run import DRAWS_SHEET, UNCERTAIN_OPTIONS, plan_single
from mrip.controller.cli import options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.cli.web import web_options
from mrip.controller.studies.single.study import Run


def run_and_conclude(
    params: tuple[str, ...], as_json: bool, web: bool, web_listen: str | None, **given: Any
) -> None:
    plan, question = plan_single(params=parse_params(params), default_out=True, **given)
    carry_out(plan, Run, question, as_json, web, web_listen)


@click.command("run", cls=options.ModelCommand)
@options.option("engines")
@options.model_options
@options.from_table(*UNCERTAIN_OPTIONS, DRAWS_SHEET)
@options.option("listen")
@options.launcher_options
@options.option("out")
@web_options
@options.json_option
def command(**given: Any) -> None:
    """Run a model until its estimates are precise enough.

    MODEL is FILE.py, FILE.py:NAME or MODULE:NAME (a function, a class or Class.method), a name
    from `mrip models`, a study file (study.toml), or -- PROGRAM ARGS.
    """
    run_and_conclude(**given)
