"""`akrun`: a run with Akaroa2's flags and output, for the scripts of its users."""

import os
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from mrip.common.errors import MripError, UsageError
from mrip.controller.api.plan import make_plan
from mrip.controller.cli.outcome import exit_code
from mrip.controller.hosts.pool import engine_count
from mrip.controller.launchers.lab import take_lab
from mrip.controller.results.words import headline
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.akaroa.register import Registration
from mrip.controller.studies.akaroa.settings import SETTINGS_FILE, AkaroaSettings, parse_seed
from mrip.controller.studies.akaroa.warmup_limit import WarmupLimit
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.controller.views.akaroa import format_table
from mrip.controller.views.terminal.progress import PlainOutput, progress_display


@click.command(
    "akrun",
    context_settings={"help_option_names": ["-h", "--help"], "allow_interspersed_args": False},
)
@click.option(
    "-n", "engines", metavar="N", help="Engines, here or in the lab.  [default: one for each core]"
)
@click.option("-c", "confidence", metavar="CONFIDENCE", help="[default: 0.95]")
@click.option("-f", "file", type=Path, metavar="FILE", help="Settings.  [default: ./Akaroa]")
@click.option("-D", "definitions", multiple=True, metavar="Name=Value", help="One setting.")
@click.option("-s", "show_seed", is_flag=True, help="Print the seed below the table.")
@click.option("-r", "seed", metavar="SEED", help="Start from this seed: N, or N:N.")
@click.option("-d", "debug", is_flag=True, help="Show progress, also where there is no terminal.")
@click.option("--local", is_flag=True, help="Ignore MRIP_SSH, MRIP_DASK and MRIP_LISTEN.")
@click.argument("program", nargs=-1, required=True)
def main(
    engines: str | None,
    confidence: str | None,
    file: Path | None,
    definitions: tuple[str, ...],
    show_seed: bool,
    seed: str | None,
    debug: bool,
    local: bool,
    program: tuple[str, ...],
) -> None:
    """Run a model written for Akaroa2 with mrip, and print Akaroa2's table."""
    messages = PlainOutput()
    try:
        settings = _read_settings(file, definitions, confidence)
        for warning in settings.warnings:
            messages.announce(f"akrun: {warning}")
        options = {"seed": parse_seed(seed), "local": local, "as_command": True}
        plan = _plan(_command(program), engines, options | settings.options)
        display = progress_display() if debug or sys.stderr.isatty() else messages
        registration = Registration(shlex.join(program), display.announce)
        observers = [display, WarmupLimit(settings.longest_warmup), registration]
        [result] = execute(plan, Run, THE_MODEL, observers)._runs()
    except MripError as error:
        messages.announce(f"akrun: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    answered = result.status != "failed"  # a script must not mistake a failure for an answer
    remarks = [f"{e.name}: {e.reason}" for e in result.estimates if e.reason] + result.notes
    # Remarks come first, because scripts that take both streams count lines from the end.
    for remark in remarks if answered else ():
        messages.announce(f"akrun: {remark}")
    if result.status != "converged":
        messages.announce(f"akrun: {headline(result)} {result.reason or ''}")
    if answered:
        click.echo(format_table(result))
    if show_seed:  # scripts look for either word, and take the second field or the last
        click.echo(f"Seed {result.seed} RandomNumberState: {result.seed}")
    sys.exit(exit_code(result.status))


def _plan(command: list[str], engines: str | None, options: dict[str, Any]) -> Plan:
    if not take_lab({"local": options["local"]}).taken:
        return make_plan(command, engines=engines, **options)
    # Akaroa2's hosts share the working folder, so the files that the command names are sent along.
    below = (Path(word) for word in command[1:] if not word.startswith(("/", "..")))
    options["include"] = tuple(path for path in below if os.path.isfile(path))  # noqa: PTH113
    if engines is None:
        return make_plan(command, **options)
    count, plan = engine_count(engines), make_plan(command, engines=0, **options)
    return replace(plan, lab=replace(plan.lab, engines=count))


def _read_settings(
    file: Path | None, definitions: tuple[str, ...], confidence: str | None
) -> AkaroaSettings:
    settings = AkaroaSettings()
    if file is not None or SETTINGS_FILE.is_file():
        settings.read(file or SETTINGS_FILE)
    for definition in definitions:
        settings.define(definition, "-D")
    if confidence is not None:
        settings.define(f"Confidence = {confidence}", "-c")
    return settings


def _command(program: tuple[str, ...]) -> list[str]:
    """A name without a slash means the file in the current folder, if there is one."""
    name, *arguments = program
    return [f"./{name}" if "/" not in name and Path(name).is_file() else name, *arguments]


if __name__ == "__main__":
    main(prog_name="akrun")
