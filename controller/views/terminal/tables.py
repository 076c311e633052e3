"""Draws tables and lines in a terminal."""

import io
from collections.abc import Iterable

from rich.console import Console, Group
from rich.text import Text

from mrip.common.text import printable
from mrip.controller.results.run import Outcome
from mrip.controller.results.table import Part, Table
from mrip.controller.views import printout

_UNLIMITED_WIDTH = 1000


def plain_console(stderr: bool) -> Console:
    """A console that takes all text literally, and in a file never wraps a line."""
    console = Console(
        stderr=stderr, force_jupyter=False, markup=False, highlight=False, emoji=False
    )
    if not console.is_terminal:
        console.width = _UNLIMITED_WIDTH
    return console


def drawn(parts: Iterable[Part]) -> Group:
    return Group(
        *(p if isinstance(p, Table) else Text(printable(p.text, "\n"), p.style) for p in parts)
    )


def print_result(result: Outcome, console: Console) -> None:
    console.print(drawn(printout.of_result(result, with_failure=False)))


def as_text(result: Outcome) -> str:
    console = Console(
        file=(text := io.StringIO()),
        width=_UNLIMITED_WIDTH,
        force_terminal=False,
        force_jupyter=False,
    )
    console.print(drawn(printout.of_result(result)))
    return text.getvalue().rstrip("\n")
