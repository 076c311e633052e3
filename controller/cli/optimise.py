"""`mrip optimise`."""

from typing import Any

import click

from mrip.controller.api.design_options import OPTIMISE_OPTIONS
from mrip.controller.api.optimise import plan_optimise
from mrip.controller.api.run import UNCERTAIN_KEYS
from mrip.controller.cli import designs, options
from mrip.controller.studies.optimise.study import Search

_OWN_MEANING = {
    "estimate": {"help": "Another estimate to show for the winner.", "default": ""},
    "min_observations": {"help": "The shortest run of a steady-state design."},
    "min_replications": {
        "help": "The fewest for each design, if rare events matter.",
        "default": "",
    },
    "max_time": {"help": "Plan to end within 90s, 10m, 2h or 1d."},
    "params": {"help": "An argument of the model, or its choices as a,b,c."},
}
# A precision is refused with a reason, and a limit on observations acts as a budget.
_HIDDEN = ("precision", "abs_precision", "max_observations")
_OF_NO_USE = (
    *_HIDDEN,
    "simultaneous",
    "times",
    "reproducible",
    "control_variates",
    *UNCERTAIN_KEYS,
)


@click.command("optimise", cls=options.ModelCommand)
@click.argument("model")
@options.from_table(*OPTIMISE_OPTIONS)
@options.option("engines")
@options.run_options(
    _OF_NO_USE, _OWN_MEANING, hidden=["--" + name.replace("_", "-") for name in _HIDDEN]
)
@designs.closing_options
def command(**given: Any) -> None:
    """Search for a good design, where there are too many to try them all.

    MODEL is as for `mrip run`. The winner is estimated afresh, so its interval is free of the luck
    that chose it.

    \b
    mrip optimise MODEL --terminating --range reorder=0..100 --range size=1..50 --minimise cost
    mrip optimise MODEL --range 'staff[8]=1..12' --minimise 'sum(staff)' --subject-to 'wait<2'
    """
    designs.run_designs(Search, plan_optimise, (), scenarios=None, **given)
