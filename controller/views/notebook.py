"""Results and progress in a Jupyter notebook. Plain HTML, so that the notebook's theme holds."""

import time
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from mrip.common.text import printable
from mrip.controller.results.run import Result
from mrip.controller.results.table import Part, Table, html_text
from mrip.controller.views import printout
from mrip.controller.views.terminal.progress import PlainOutput

_UPDATE_SECONDS = 0.5
_LIVE_ROWS = 12
# The CSS for each word of a terminal style. The colours are readable on white and on black.
_CSS = {
    "bold": "font-weight:600",
    "dim": "opacity:.7",
    "yellow": "color:#b4690e",
    "green": "color:#23894f",
    "red": "color:#dc3c46",
}


def as_html(parts: Iterable[Part]) -> str:
    html = ""
    for part in parts:
        if isinstance(part, Table):
            html += part.html()
        elif part.text:
            styles = ["margin:.2em 0;white-space:pre-wrap", *map(_CSS.get, part.style.split())]
            css = ";".join(filter(None, styles))
            tag = "pre" if "\n" in part.text else "p"
            html += f'<{tag} style="{css}">{html_text(part.text)}</{tag}>'
    # Notebooks read $...$ as mathematics, except inside these classes.
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


class NotebookDisplay(PlainOutput):
    """One output that is updated in place, and in the end holds the headline and the warnings."""

    def __init__(self) -> None:
        super().__init__()
        self._handle: Any = None
        self._next_update = 0.0

    def update(self, result: Result) -> None:
        line = self._summary.line(result)
        if time.monotonic() >= self._next_update:
            self._next_update = time.monotonic() + _UPDATE_SECONDS
            self._show(list(printout.of_progress(result, _LIVE_ROWS, line)))

    def conclude(self, result: Result) -> None:
        self._show([*printout.verdict(self._summary.outcome(result))])

    def _show(self, parts: list[Part]) -> None:
        lines = (part.text for part in parts if not isinstance(part, Table))
        bundle = {"text/html": as_html(parts), "text/plain": printable("\n".join(lines), "\n")}
        if self._handle is None:
            display = import_module("IPython.display").display
            self._handle = display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)
