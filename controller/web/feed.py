"""Hands a run from the controller's thread to the pages that show it."""

import math
import threading
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mrip.controller.experiment.experiment import Experiment
from mrip.controller.experiment.history import History
from mrip.controller.results.run import Outcome, Result
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.runtime.observer import Observer
from mrip.controller.store.record import Start
from mrip.controller.views.report.study_page import study_content
from mrip.controller.views.report.view import RunView
from mrip.controller.web.commands import forms

MIN_GAP_SECONDS = 0.4  # between two drawings of the page
DRAWING_SHARE = 0.04  # the most of the time that drawing may take, however many pages are open
FAREWELL_SECONDS = 5.0  # for open pages to fetch the final result
_PAUSE_SECONDS = 0.02
_RATE_SECONDS = 10  # rates are averages over this time


class Edition(NamedTuple):
    version: int
    html: str
    ended: bool


class Feed(Observer):
    """The controller's thread only stores its results here. The server's thread draws the page."""

    view: RunView  # from `open` on
    controls: UserCommands

    def __init__(self, home: str | None = None, command: tuple[str, ...] = ()) -> None:
        """`home` is the address of the page that lists runs, and `command` is as in a `Plan`."""
        self._home, self._command = home, command
        self._folder: Path | None = None
        self._recent: deque[Result] = deque(maxlen=_RATE_SECONDS)
        self._edition = Edition(0, "", False)
        self._drawn: RunView | None = None
        self._next_drawing = -math.inf
        self._drawing = threading.Lock()
        self._followers: dict[str, float] = {}  # for each browser tab, when to stop waiting for it

    def recording(self, folder: Path) -> None:
        self._folder = folder.resolve()

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        self._experiment, self.controls = experiment, controls
        self._start = replace(Start.now("", "", self._command), time="")  # it may be a resume
        self.update(experiment.result(time.monotonic()))

    def update(self, result: Result) -> None:
        experiment, recent = self._experiment, self._recent
        if not recent or not recent[-1].observations:
            recent.clear()  # the time that engines take to start is no part of their rate
        if not recent or result.seconds >= recent[-1].seconds + 1:
            recent.append(result)
        self._outcome: Outcome = result if self.is_single else experiment.answer(time.monotonic())
        self.view = RunView(
            result,
            experiment.settings,
            experiment.model,
            experiment.scheduler.of(0).newest_checkpoints() if self.is_single else (),
            History(experiment.history.points),
            [self._start],
            recent[0],
            None if result.status == "running" else self._folder,
        )

    def conclude(self, result: Result) -> None:
        self.update(result)

    def close(self) -> None:
        for _ in range(round(FAREWELL_SECONDS / _PAUSE_SECONDS)):
            with self._drawing:  # a large page takes a while, and that is not the tab's fault
                if not self._awaited() or self.view.live:
                    return
            time.sleep(_PAUSE_SECONDS)

    @property
    def is_single(self) -> bool:
        return self._experiment.designs.lone

    def edition(self) -> Edition:
        """The page's content, drawn anew if the run has changed and DRAWING_SHARE allows it."""
        with self._drawing:
            view, now = self.view, time.monotonic()
            if view is not self._drawn and (now >= self._next_drawing or not view.live):
                began = time.thread_time()
                controls = self._controls(view)
                study = self._experiment.study
                html = study_content(
                    type(study), study.question, self._outcome, view, controls, self._home
                )
                cost = time.thread_time() - began
                self._edition = Edition(self._edition.version + 1, html, not view.live)
                self._drawn = view
                self._next_drawing = now + max(MIN_GAP_SECONDS, cost / DRAWING_SHARE)
            return self._edition

    def _controls(self, view: RunView) -> str:
        return str(forms.controls(view.settings, self.is_single)) if view.live else ""

    def expect(self, tab: str) -> None:
        self._followers[tab] = time.monotonic() + 2 * FAREWELL_SECONDS

    def forget(self, tab: str) -> None:
        self._followers.pop(tab, None)

    def _awaited(self) -> bool:
        return max(self._followers.copy().values(), default=0.0) > time.monotonic()
