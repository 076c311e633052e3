"""What the commands `sweep` and `select` share."""

import os
import re
from collections.abc import Callable, Container, Iterable, Mapping
from pathlib import Path
from typing import Any, NoReturn

import click

from mrip.common.errors import UsageError
from mrip.controller.api.definitions import parse_grid, split_values
from mrip.controller.api.design_options import DESIGN_OPTIONS
from mrip.controller.api.run import UNCERTAIN_OPTIONS
from mrip.controller.api.study_file import is_study_file
from mrip.controller.cli import options
from mrip.controller.cli.carry_out import carry_out
from mrip.controller.cli.web import web_options
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.plan import Plan

design_options = options.from_table(*DESIGN_OPTIONS, *UNCERTAIN_OPTIONS)
closing_options = options.combined(
    options.option("listen"),
    options.launcher_options,
    options.option("out"),
    web_options,
    click.option(
        "--csv",
        metavar="FILE",
        type=click.Path(path_type=Path, dir_okay=False, writable=True),
        help="Also write the result to this file.",
    ),
    options.json_option,
)


def run_designs(
    study: type[Study[Any]],
    plan_study: Callable[..., tuple[Plan, Question]],
    varied: Container[str],
    csv: Path | None,
    **given: Any,
) -> NoReturn:
    """Plans and runs the study, given all the options of its command.

    A -D with one value fixes its argument, unless that is in `varied` or nothing else varies.
    """
    check_csv(csv, [given["scenarios"]], "the scenarios")
    check_csv(csv, input_files(given), "the inputs' data")
    output = {name: given.pop(name) for name in ("as_json", "web", "web_listen")}
    choices = parse_choices(given.pop("params"))
    grid = {name: values for name, values in choices.items() if len(values) > 1 or name in varied}
    if not (grid or given["scenarios"] or given["range"] or is_study_file(given["model"])):
        grid = choices
    fixed = {name: values[0] for name, values in choices.items() if name not in grid}
    plan, question = plan_study(grid=grid, params=fixed, default_out=True, **given)
    carry_out(plan, study, question, csv=csv, **output)


def check_csv(csv: Path | None, inputs: Iterable[str | None], what: str) -> None:
    """`inputs` are the files that hold `what`."""
    if csv is not None and not csv.exists() and not os.access(csv.parent, os.W_OK):
        raise UsageError(f"Cannot write {csv}: its folder is missing, or not writable.")
    if csv is not None and any(csv.resolve() == Path(one).resolve() for one in inputs if one):
        raise UsageError(f"--csv would overwrite {what} in {csv}. Give another name.")


def input_files(given: Mapping[str, Any]) -> list[str | None]:
    """The files that --draws and --uncertain name."""
    laws = " ".join(given.get("uncertain", ()))
    return [given.get("draws"), *re.findall(r"(?:mean|resample)\(\s*([^:)]+)", laws)]


def parse_choices(definitions: Iterable[str]) -> dict[str, list[object]]:
    choices: dict[str, list[object]] = {}
    for definition in definitions:
        designs = parse_grid([definition])
        [name] = designs[0]
        if name in choices:
            raise UsageError(f"-D gives {name} twice. List its values as -D {name}=1,2,3.")
        choices[name] = [design[name] for design in designs]
        if len(words := split_values(definition.partition("=")[2])) > 1 and not all(words):
            raise UsageError(f"-D {definition} lacks a value beside a comma.")
        if re.fullmatch(r"[^=]+=\s*-?\d+(\.\d+)?\.\.-?\d+(\.\d+)?", definition):
            raise UsageError(f"-D takes a list of values. For a range, write --range {definition}.")
    return choices
