"""Shows a run as it goes, on standard error: a live table, or plain lines for a log."""

import contextlib
import sys
import time
from collections import deque
from dataclasses import replace

from mrip.common.text import counted, printable
from mrip.controller.experiment.assessment.control_gain import SHORTENED
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results import words
from mrip.controller.results.run import Outcome, Result
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.runtime.observer import Observer
from mrip.controller.views.host_table import engines_in_brief

_RATE_SECONDS = 20.0  # the time left is estimated from the average rate over this time
_FIRST_LINE_SECONDS, _MAX_SILENCE = 1.0, 60.0
_EXPLAIN_SECONDS = 5.0
_ESTIMATES_IN_A_LINE = 4


def progress_display() -> "PlainOutput":
    if _in_notebook():
        from mrip.controller.views.notebook import NotebookDisplay

        return NotebookDisplay()
    if sys.stderr.isatty():
        from mrip.controller.views.terminal.live import LiveDisplay

        return LiveDisplay()
    return LineDisplay()


def python_display(progress: bool | None) -> "PlainOutput":
    """For a call from Python. With None, progress is shown in a notebook only."""
    shown = _in_notebook() if progress is None else progress
    display = progress_display() if shown else PlainOutput()
    display.warns = True
    return display


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class Summary:
    """The line that says how the run as a whole is doing."""

    experiment: Experiment | None = None

    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque()

    def line(self, result: Result) -> str:
        self._recent.append((result.seconds, result.observations))
        while len(self._recent) > 2 and self._recent[1][0] < result.seconds - _RATE_SECONDS:
            self._recent.popleft()
        seconds, observations = self._recent[0] if len(self._recent) > 1 else (0.0, 0)
        rate = (result.observations - observations) / max(result.seconds - seconds, 1e-9)
        stage, awaited = "", [result]
        if (experiment := self.experiment) is not None and not experiment.designs.lone:
            stage = experiment.study.stage()
            awaited = experiment.study.awaited(experiment.progress(time.monotonic()))
            # Engines that ended with an earlier design are not counted.
            engines = [one for one in result.engines if one.state not in ("stopped", "failed")]
            result = replace(result, engines=engines)
        each = [words.seconds_left(one, rate) for one in awaited]
        known = each and None not in each
        parts = (
            stage,
            words.duration(result.seconds),
            counted(result.observations, words.noun(result)),
            f"engines: {engines_in_brief(result)}",
            f"time left: {words.duration(sum(filter(None, each))) if known else 'unknown'}",
        )
        return " | ".join(filter(None, parts))

    def outcome(self, result: Result) -> Outcome:
        """The study's answer for the user. Call it only with the final `result`."""
        return result if self.experiment is None else self.experiment.answer(time.monotonic())


class PlainOutput(Observer):
    """Prints messages and the model's output, but no progress."""

    warns = False  # whether to print warnings at the end; a script may never print its result

    def __init__(self) -> None:
        self._explained: set[object] = set()
        self._summary = Summary()

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        self._summary.experiment = experiment

    def update(self, result: Result) -> None:
        """Says once why an estimate still has no interval, because it may never get one."""
        experiment = self._summary.experiment
        needs_intervals = experiment is None or experiment.study.designs_stand_alone
        if result.seconds < _EXPLAIN_SECONDS or not needs_intervals:
            return
        for estimate in result.estimates:
            stuck = estimate.requested and estimate.status == "unconverged" and estimate.low is None
            if stuck and estimate.name not in self._explained:
                self._explained.add(estimate.name)
                self.announce(printable(f"mrip: waiting for {estimate.name}: {estimate.reason}"))

    def conclude(self, result: Result) -> None:
        if self.warns:
            self._warn(result)

    def _warn(self, result: Result) -> None:
        """Prints each warning once, although the figures in its text change."""
        for fault, text in words.warnings(result).items():
            if fault not in self._explained:
                self._explained.add(fault)
                self.announce(f"mrip: {text}")

    def announce(self, text: str) -> None:
        self.output(printable(text, keep="\n") + "\n")

    def output(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a closed pipe or a full disk must not end the run
            sys.stderr.write(text)
            sys.stderr.flush()


class LineDisplay(PlainOutput):
    """Lines come further apart as the run goes on, so that a log of days stays short."""

    def __init__(self) -> None:
        super().__init__()
        self._next_line = _FIRST_LINE_SECONDS
        self._notes: set[str] = set()

    def update(self, result: Result) -> None:
        line = self._summary.line(result)
        self._warn(result)
        for note in words.other_notes(result):
            if (key := SHORTENED if SHORTENED in note else note) not in self._notes:
                self._notes.add(key)  # that one has a figure which grows with every look
                self.announce(note)
        if result.seconds < self._next_line:
            return
        self._next_line = result.seconds + min(max(result.seconds / 4, 1.0), _MAX_SILENCE)
        requested = [estimate for estimate in result.estimates if estimate.requested]
        requested.sort(key=lambda estimate: estimate.status != "unconverged")
        for estimate in requested[:_ESTIMATES_IN_A_LINE]:
            parts = estimate.name, words.value(estimate), words.precision(estimate)
            line += f" | {' '.join(filter(None, parts))} ({estimate.reason or 'precise enough'})"
        self.announce(printable(line))
