"""`mrip select`."""

from pathlib import Path
from typing import Any

import click

from mrip.controller.api.design_options import QUESTION_OPTIONS
from mrip.controller.api.run import ANALYSIS_OPTIONS, MODEL_OPTIONS
from mrip.controller.api.select import plan_selection
from mrip.controller.cli import designs, options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.studies.select.study import Selection

_OWN_MEANING = {
    "estimate": {"help": "Another estimate to show for each design.", "default": ""},
    "confidence": {"help": "Of the answer, as 95%, 0.95 or 95."},
    "min_observations": {"help": "No verdict on a design before it has so many."},
    "min_replications": {"help": "The least number of each design; 5 or more.", "default": ""},
    "params": {"help": "An argument of the model, or its values as 1,2,3."},
}
_OF_NO_USE = ("precision", "abs_precision", "simultaneous", "times", "reproducible")
_run_options = options.combined(
    *(
        options.option(row.keyword, **_OWN_MEANING.get(row.keyword, {}))
        for row in (*ANALYSIS_OPTIONS, *MODEL_OPTIONS)
        if row.keyword not in _OF_NO_USE
    ),
    click.option("--precision", hidden=True),  # so that it is refused with a reason
    click.option("--reproducible", is_flag=True, hidden=True),
)


@click.command("select", cls=options.ModelCommand)
@click.argument("model")
@designs.design_options
@options.from_table(*QUESTION_OPTIONS)
@options.option("engines")
@_run_options
@designs.closing_options
def command(
    model: str | list[str],
    params: tuple[str, ...],
    csv: Path | None,
    as_json: bool,
    web: bool,
    web_listen: str | None,
    **given: Any,
) -> None:
    """Choose the best design, or the least that meets a target.

    MODEL is as for `mrip run`, and the designs are as for `mrip sweep`. A design is dropped as soon
    as the evidence allows.

    \b
    mrip select MODEL --range tellers=2..9 --minimise cost --indifference 0.5
    mrip select MODEL --range tellers=2..9 --minimise tellers --subject-to 'wait<2'
    """
    designs.check_csv(csv, given["scenarios"])
    alone = not (given["scenarios"] or given["range"] or str(model).lower().endswith(".toml"))
    given |= designs.split_choices(params, (given["minimise"], given["maximise"]), alone)
    plan, question = plan_selection(model, default_out=True, **given)
    carry_out(plan, Selection, question, as_json, web, web_listen, csv)
