"""The server of `mrip web`, and the runs that it starts."""

import asyncio
import os
import threading
from collections.abc import Collection
from concurrent.futures import Future
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import click

from mrip.common.errors import MripError, UsageError
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results import words
from mrip.controller.results.run import Result
from mrip.controller.runtime.commands import StopRun, UserCommands
from mrip.controller.runtime.execute import execute
from mrip.controller.store.reader import RunFolder
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.report.study_page import report_of
from mrip.controller.views.report.view import RunView
from mrip.controller.views.terminal.progress import PlainOutput
from mrip.controller.web.commands import forms
from mrip.controller.web.feed import Feed
from mrip.controller.web.field_errors import blamed, first_mentioned, reworded, with_label
from mrip.controller.web.filled_form import FieldError, FilledForm, Planned
from mrip.controller.web.form import Refill, equivalents, home_page
from mrip.controller.web.form_fields import StudyForm, study_forms
from mrip.controller.web.live import run_routes
from mrip.controller.web.model_discovery import discover
from mrip.controller.web.permission import Permission
from mrip.controller.web.server import Handler, WebServer

MAX_RUNS_AT_ONCE = 4  # their controllers share one interpreter


class _Run(Feed):
    """A run on a thread of its own. `opened` gives its id, or the reason why it cannot start."""

    def __init__(self, filled: FilledForm, planned: Planned, home: str) -> None:
        super().__init__(home, planned.plan.command)
        self.refill = Refill(filled.typed)
        self._form = filled.form
        self.opened: Future[str] = Future()
        self.opened.set_running_or_notify_cancel()
        self.thread = threading.Thread(target=self._execute, args=[planned], name="run")
        self.thread.start()

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        super().open(experiment, controls)
        self.opened.set_result(experiment.run)

    def update(self, result: Result) -> None:
        if result.status == "failed" and (reason := result.reason):
            self.refill = replace(self.refill, message=reason)
            if self._experiment.usage_fault:  # any other reason may quote the model's own output
                field = first_mentioned(self._form, reason)
                message = with_label(self._form, field, reason)
                self.refill = replace(self.refill, field=field, message=message)
                result = replace(result, reason=reworded(self._form, reason))
        super().update(result)

    def _controls(self, view: RunView) -> str:
        if view.result.status != "failed":
            return super()._controls(view)
        return str(forms.back_to_form(f"{self._home}&run={self._experiment.run}"))

    def _execute(self, planned: Planned) -> None:
        terminal = PlainOutput()
        try:
            outcome = execute(planned.plan, planned.study, planned.question, [terminal, self])
            terminal.announce(words.headline(outcome))
        except Exception as error:
            if not self.opened.done():
                self.opened.set_exception(error)
            elif self.view.live:
                self.conclude(replace(self.view.result, status="failed", reason=str(error)))
            if not isinstance(error, MripError):
                raise


class Home:
    """Serves the current folder, from when it is made until it is closed."""

    def __init__(self, listen: str | None, commands: click.Group, allowed: Collection[str]) -> None:
        """The form is made from the `commands`. `allowed` is what `--allow` names."""
        self.root = Path.cwd()
        self.permission = Permission(self.root, allowed)
        self.server = WebServer(listen)
        self.feeds: dict[str, _Run] = {}  # by the run's id
        self._commands = commands
        self._runs: list[_Run] = []
        self._closing = False
        self._starting = threading.Lock()
        pages = {"/": _Form, "/start": _Start, "/equivalents": _Equivalents, "/report": _Report}
        self.server.start(
            [
                *((path, handler, {"home": self}) for path, handler in pages.items()),
                *run_routes(r"/runs/(\w+)/", self.feeds),
            ]
        )

    @cached_property
    def studies(self) -> dict[str, StudyForm]:
        return study_forms(self._commands)

    async def start(self, filled: FilledForm, planned: Planned, home: str) -> str:
        with self._starting:
            self._runs = [run for run in self._runs if run.thread.is_alive()]
            if self._closing:
                raise MripError("mrip web is closing.")
            if len(self._runs) >= MAX_RUNS_AT_ONCE:
                raise MripError(f"{MAX_RUNS_AT_ONCE} runs are going, the limit. Stop one first.")
            self._runs.append(run := _Run(filled, planned, home))
        key = await asyncio.wrap_future(run.opened)
        self.feeds[key] = run
        return key

    def close(self, cause: str) -> None:
        """Stop the runs cleanly, so that each can be resumed."""
        with self._starting:
            self._closing = True
        for run in self._runs:
            if run.opened.exception() is None:
                run.controls.submit(StopRun(cause))
        for run in self._runs:
            run.thread.join()
        self.server.close()


class _HomeHandler(Handler):
    def initialize(self, home: Home) -> None:
        self.home = home

    def filled_form(self) -> FilledForm:
        try:
            typed = self.fields()
        except UsageError as error:
            raise self.refusal(400, str(error)) from None
        if (form := self.home.studies.get(study := typed.get("study", "run"))) is None:
            raise self.refusal(400, f"There is no study {study!r}.")
        return FilledForm(form, typed)

    def named_folder(self) -> StudyFolder:
        name = os.fsdecode(self.request.query_arguments.get("folder", [b""])[-1])
        if name not in discover(self.home.root).runs:
            raise self.refusal(404, "There is no such run folder under this one.")
        try:
            return StudyFolder(self.home.root / name)
        except UsageError as error:
            raise self.refusal(400, str(error)) from None


class _Form(_HomeHandler):
    def get(self) -> None:
        home, refill = self.home, None
        if run := home.feeds.get(self.get_query_argument("run", "")):
            refill = run.refill
        elif "folder" in self.request.query_arguments:
            filled = self._form_of(self.named_folder())
            refill = Refill(filled.typed) if filled else None
        self.write(home_page(home.permission, home.studies, self._page, self._again, refill))

    def _page(self, folder: RunFolder) -> str:
        feed = self.home.feeds.get(folder.record.run)
        if feed is not None and feed.view.live:
            return self.link(f"/runs/{folder.record.run}/")
        return self._with_folder("/report", folder)

    def _again(self, folder: RunFolder) -> str | None:
        return self._with_folder("/", folder) if self._form_of(folder) else None

    def _with_folder(self, path: str, folder: RunFolder) -> str:
        name = os.fsencode(folder.path.relative_to(self.home.root))
        return self.link(f"{path}?folder={quote(name)}")

    def _form_of(self, folder: RunFolder) -> FilledForm | None:
        """None unless a command started the run here, since its paths are relative."""
        start = folder.record.starts[0]
        if Path(start.working_folder) == self.home.root:
            for form in self.home.studies.values():
                if start.command[:2] == ("mrip", form.name):
                    return FilledForm.of_command(form, start.command)
        return None


class _Start(_HomeHandler):
    async def post(self) -> None:
        filled = self.filled_form()
        try:
            self.home.permission.check(filled, discover(self.home.root))
            planned = filled.planned()
        except MripError as error:
            field = error.field if isinstance(error, FieldError) else blamed(filled, str(error))
            self.set_header("X-Field", field)
            raise self.refusal(400, with_label(filled.form, field, str(error))) from None
        try:
            key = await self.home.start(filled, planned, self.link("/"))
        except MripError as error:
            raise self.refusal(400, reworded(filled.form, str(error))) from None
        self.set_status(201)
        self.set_header("Location", self.link(f"/runs/{key}/"))


class _Equivalents(_HomeHandler):
    def post(self) -> None:
        self.write(equivalents(self.filled_form()))


class _Report(_HomeHandler):
    def get(self) -> None:
        try:
            self.write(report_of(self.named_folder(), self.link("/")))
        except UsageError as error:
            raise self.refusal(400, str(error)) from None
