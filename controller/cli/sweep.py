"""`mrip sweep`."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import click

from mrip.common.errors import UsageError
from mrip.controller.api.definitions import parse_value, split_definitions
from mrip.controller.api.sweep import plan_sweep
from mrip.controller.cli import designs, options
from mrip.controller.studies.sweep.question import EVERY_ESTIMATE
from mrip.controller.studies.sweep.study import Sweep

_EVERY = "*"  # the value of --minimise or --maximise when it is given without one


def _aim_option(british: str, american: str, better: str) -> Callable[[Any], Any]:
    return click.option(
        british,
        american,
        multiple=True,
        is_flag=False,
        flag_value=_EVERY,
        metavar="[SPEC]",
        help=f"{better} is better, for this estimate or for all.",
    )


@click.command("sweep", cls=options.ModelCommand)
@options.option("engines")
@options.model_options
@designs.design_options
@click.option(
    "--baseline",
    multiple=True,
    metavar="NAME=VALUE,...",
    help="Give each design's differences from this one, or from the scenario of this name.",
)
@options.combined(
    _aim_option("--minimise", "--minimize", "Less"), _aim_option("--maximise", "--maximize", "More")
)
@designs.closing_options
def command(baseline: tuple[str, ...], **given: Any) -> None:
    """Run every combination of some arguments, and compare them.

    MODEL is as for `mrip run`. Give the values as -D servers=3,4,5 -D load=0.7,0.8, as ranges, or
    in a table of scenarios. The precision and --max-observations hold for each design, and
    --max-time for the whole sweep.
    """
    for aim in "minimise", "maximise":
        given[aim] = [EVERY_ESTIMATE if spec == _EVERY else spec for spec in given[aim]]
    anchor = parse_baseline(baseline)
    varied = anchor if isinstance(anchor, dict) else ()
    designs.run_designs(Sweep, plan_sweep, varied, baseline=anchor, **given)


def parse_baseline(texts: Sequence[str]) -> dict[str, object] | str:
    """The baseline's arguments, or the name of its scenario."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0].strip()
    definitions = [
        part for text in texts for part in re.split(r"[,\s]\s*(?=[\w-]+=)", text.strip())
    ]
    for definition in definitions:
        if not re.match(r"[^=]+=", definition):
            raise UsageError(
                f"--baseline takes NAME=VALUE, such as servers=3,load=0.7, not {definition!r}."
            )
    texts_by_name = split_definitions(definitions)
    return {name: parse_value(text) for name, text in texts_by_name.items()}
