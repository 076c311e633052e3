"""Prints the result of a command, and exits with the matching code."""

import json
import sys
from pathlib import Path
from typing import NoReturn

import click

from mrip.common.errors import MripError
from mrip.common.text import printable
from mrip.controller.results.run import Outcome, RunStatus
from mrip.controller.results.words import warnings


def exit_code(status: RunStatus) -> int:
    return {"converged": 0, "failed": 1}.get(status, 3)


def print_json(data: object) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def _show(result: Outcome, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        for warning in warnings(result).values():
            click.echo(printable(warning, keep="\n"), err=True)
    else:
        from mrip.controller.views.terminal.tables import plain_console, print_result

        print_result(result, plain_console(stderr=False))


def conclude(result: Outcome, as_json: bool, csv: Path | None = None) -> NoReturn:
    _show(result, as_json)
    try:
        if csv is not None:
            csv.write_bytes(result.to_csv().encode())
    except OSError as error:
        raise MripError(
            f"Cannot write {csv}: {error.strerror}. `mrip report` gives the same table."
        ) from None
    if result.status == "failed":
        click.echo("Error: " + printable(result.reason or "", keep="\n"), err=True)
    sys.exit(exit_code(result.status))
