"""The table that is redrawn in place in a terminal."""

import contextlib

from rich.live import Live

from mrip.controller.results.run import Result
from mrip.controller.views import printout
from mrip.controller.views.terminal.progress import PlainOutput
from mrip.controller.views.terminal.tables import drawn, plain_console

_MAX_PARTIAL_LINE_LENGTH = 4096


class LiveDisplay(PlainOutput):
    def __init__(self) -> None:
        super().__init__()
        self._console = plain_console(stderr=True)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._partial_line = ""

    def output(self, text: str) -> None:
        """Whole lines go above the table."""
        lines, newline, self._partial_line = (self._partial_line + text).rpartition("\n")
        if len(self._partial_line) > _MAX_PARTIAL_LINE_LENGTH:
            lines, newline, self._partial_line = lines + newline + self._partial_line, "\n", ""
        if newline:
            with contextlib.suppress(OSError):  # the terminal may be gone
                self._console.out(lines)

    def update(self, result: Result) -> None:
        rows = max(1, (self._console.height - 8) // 2)
        parts = printout.of_progress(result, rows, self._summary.line(result))
        with contextlib.suppress(OSError):
            self._live.start()
            self._live.update(drawn(parts), refresh=True)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._live.stop()
        if self._partial_line:
            self.output("\n")
