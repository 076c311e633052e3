"""`mrip status`."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path

import click

from mrip.common.errors import MripError, UsageError
from mrip.common.text import counted, printable
from mrip.controller.cli import options
from mrip.controller.cli.engine import token_file_option
from mrip.controller.cli.outcome import conclude, print_json
from mrip.controller.results.run import Outcome, Result
from mrip.controller.results.table import Styled, Table
from mrip.controller.results.words import duration
from mrip.controller.runtime.client import RunLocation
from mrip.controller.runtime.liveness import was_touched_lately
from mrip.controller.runtime.run_list import list_runs

_ASK_SECONDS = 3.0  # to wait for the controller, before showing what it last saved
_WAIT_SECONDS = 0.25  # between two readings of a run folder
_MAX_HOSTS = 50
_CROWD = 2000  # engines


@click.command("status")
@click.argument("run", required=False)
@click.option(
    "--wait", is_flag=True, help="Follow the run, and end with its result and its exit code."
)
@token_file_option
@options.json_option
def command(run: str | None, wait: bool, token_file: Path | None, as_json: bool) -> None:
    """Show how a run stands.

    RUN is a run folder, or the address of a live run. Without it, this folder's runs are listed.
    """
    if run is None and wait:
        raise UsageError("--wait needs a run: its folder, or its address.")
    if run is None:
        _list(as_json)
    elif wait:
        conclude(_await_end(RunLocation.named(run, token_file)), as_json)
    else:
        _show(_newest(RunLocation.named(run, token_file)), as_json)


def _list(as_json: bool) -> None:
    runs = list_runs()
    if as_json:
        print_json([one._asdict() for one in runs])
        return
    if not runs:
        click.echo("There are no runs in this folder, nor in its mrip-runs/.")
        return
    from mrip.controller.views.terminal.tables import drawn, plain_console

    rows = [
        (
            *(one.folder, one.study, one.model, one.started[:16].replace("T", " ")),
            one.status + f", with {counted(one.warnings, 'warning')}" * bool(one.warnings),
            duration(one.seconds),
        )
        for one in runs
    ]
    headings = "Folder", "Study", "Model", "Started", "Status", "Time"
    plain_console(stderr=False).print(drawn([Table(headings, rows, left=5)]))


def _await_end(target: RunLocation) -> Outcome:
    from mrip.controller.studies.stored.folder import StudyFolder, study_named
    from mrip.controller.views.terminal.progress import progress_display

    with contextlib.closing(progress_display()) as display:
        if target.folder is None:
            answer = target.follow(display.update)
            outcome = target.read(answer, study_named(answer.study).result_type)
            if answer.usage_fault:
                raise UsageError(outcome.reason)
            return outcome
        while not target.is_over:
            if (result := target.folder.result()).status == "running":
                display.update(result)
            time.sleep(_WAIT_SECONDS)
    if target.folder.result().status == "running":
        raise MripError(_cut_off(target))
    return StudyFolder(target.folder.path).outcome()


def _cut_off(target: RunLocation) -> str:
    return f"The controller was cut off. {target.hint('resume')} continues the run."


def _show(result: Result, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    from mrip.controller.views.host_table import host_table
    from mrip.controller.views.terminal.tables import drawn, plain_console, print_result

    print_result(result, console := plain_console(stderr=False))
    if result.status == "failed":
        click.echo(printable(result.reason or "", keep="\n"))
    if (hosts := host_table(result, _MAX_HOSTS)).rows:
        console.print(drawn([Styled(""), hosts, *map(Styled, hosts.notes)]))


def _newest(target: RunLocation) -> Result:
    if target.folder is None:
        return target.live_result()
    if not (over := target.is_over):
        with contextlib.suppress(MripError):
            # With this many engines the controller is often busy for long with its estimates,
            # and its answer would only repeat what it has just saved.
            if was_touched_lately(target.folder.path):
                saved = target.folder.result()
                if len(saved.engines) > _CROWD:
                    return saved
            return target.live_result(_ASK_SECONDS)
    result = target.folder.result()
    if result.status != "running":
        return result
    if not over:
        note = "The controller does not answer; this is what it last saved."
        return replace(result, notes=[*result.notes, note])
    engines = [
        replace(one, state="lost") if one.state in ("starting", "running", "stalled") else one
        for one in result.engines
    ]
    return replace(result, status="stopped", reason=_cut_off(target), engines=engines)
