"""`mrip select`."""

from typing import Any

import click

from mrip.controller.api.design_options import QUESTION_OPTIONS
from mrip.controller.api.run import ANALYSIS_OPTIONS, MODEL_OPTIONS
from mrip.controller.api.select import plan_selection
from mrip.controller.cli import designs, options
from mrip.controller.studies.select.study import Selection

_OWN_MEANING = {
    "estimate": {"help": "Another estimate to show for each design.", "default": ""},
    "confidence": {"help": "Of the answer, as 95%, 0.95 or 95."},
    "min_observations": {"help": "No verdict on a design before it has N observations."},
    "min_replications": {"help": "The fewest for each design; 5 or more.", "default": ""},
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
def command(**given: Any) -> None:
    """Choose the best design, or the least that meets a target.

    MODEL is as for `mrip run`, and the designs are as for `mrip sweep`. A design is dropped as soon
    as the evidence allows.

    \b
    mrip select MODEL --range tellers=2..9 --minimise cost --indifference 0.5
    mrip select MODEL --range tellers=2..9 --minimise tellers --subject-to 'wait<2'
    """
    designs.run_designs(Selection, plan_selection, (given["minimise"], given["maximise"]), **given)
