"""`mrip status`."""

import contextlib
from dataclasses import replace
from pathlib import Path

import click

from mrip.common.errors import MripError
from mrip.common.text import printable
from mrip.controller.cli import options
from mrip.controller.cli.engine import token_file_option
from mrip.controller.cli.outcome import print_json
from mrip.controller.results.run import Result
from mrip.controller.runtime.client import RunLocation
from mrip.controller.runtime.liveness import was_touched_lately

_ASK_SECONDS = 3.0  # to wait for the controller, before showing what it last saved
_MAX_HOSTS = 50
_CROWD = 2000  # engines


@click.command("status")
@click.argument("run")
@token_file_option
@options.json_option
def command(run: str, token_file: Path | None, as_json: bool) -> None:
    """Show how a run stands.

    RUN is a run folder, or the address of a live run.
    """
    result = _newest(RunLocation.named(run, token_file))
    if as_json:
        print_json(result.to_dict())
        return
    from mrip.controller.results.table import Styled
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
    reason = f"The controller was cut off. {target.hint('resume')} continues the run."
    return replace(result, status="stopped", reason=reason, engines=engines)
