"""The server of `mrip web`, and the runs that it starts."""

import asyncio
import os
import threading
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from mrip.common.errors import MripError, UsageError
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results import words
from mrip.controller.runtime.commands import StopRun, UserCommands
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.plan import Plan
from mrip.controller.store.reader import RunFolder
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.report.page import document
from mrip.controller.views.report.study_page import report_of
from mrip.controller.views.terminal.progress import PlainOutput
from mrip.controller.web.feed import Feed
from mrip.controller.web.form import home_content, plan_from
from mrip.controller.web.live import run_routes, script
from mrip.controller.web.model_discovery import discover
from mrip.controller.web.server import Handler, WebServer

MAX_RUNS_AT_ONCE = 4  # their controllers share one interpreter


class _Run(Feed):
    """A run on a thread of its own. `opened` gives its id, or the reason why it cannot start."""

    def __init__(self, plan: Plan, home: str) -> None:
        super().__init__(home)
        self.opened: Future[str] = Future()
        self.opened.set_running_or_notify_cancel()
        self.thread = threading.Thread(target=self._execute, args=[plan], name="run")
        self.thread.start()

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        super().open(experiment, controls)
        self.opened.set_result(experiment.run)

    def _execute(self, plan: Plan) -> None:
        terminal = PlainOutput()
        try:
            terminal.announce(words.headline(execute(plan, Run, THE_MODEL, [terminal, self])))
        except Exception as error:
            if not self.opened.done():
                self.opened.set_exception(error)
            elif self.view.live:
                self.conclude(replace(self.view.result, status="failed", reason=str(error)))
            if not isinstance(error, MripError):
                raise


class Home:
    """Serves the current folder, from when it is made until it is closed."""

    def __init__(self, listen: str | None) -> None:
        self.root = Path.cwd()
        self.server = WebServer(listen)
        self.feeds: dict[str, Feed] = {}  # by the run's id
        self._runs: list[_Run] = []
        self._closing = False
        self._starting = threading.Lock()
        pages = {"/": _Form, "/start": _Start, "/report": _Report}
        self.server.start(
            [
                *((path, handler, {"home": self}) for path, handler in pages.items()),
                *run_routes(r"/runs/(\w+)/", self.feeds),
            ]
        )

    async def start(self, plan: Plan, home: str) -> str:
        with self._starting:
            self._runs = [run for run in self._runs if run.thread.is_alive()]
            if self._closing:
                raise MripError("mrip web is closing.")
            if len(self._runs) >= MAX_RUNS_AT_ONCE:
                raise MripError(f"{MAX_RUNS_AT_ONCE} runs are going, the limit. Stop one first.")
            self._runs.append(run := _Run(plan, home))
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


class _Form(_HomeHandler):
    def get(self) -> None:
        root = self.home.root
        self.write(document(root.name, home_content(root, self._link_to), script=script()))

    def _link_to(self, folder: RunFolder) -> str:
        feed = self.home.feeds.get(folder.record.run)
        if feed is not None and feed.view.live:
            return self.link(f"/runs/{folder.record.run}/")
        name = os.fsencode(folder.path.relative_to(self.home.root))
        return self.link(f"/report?folder={quote(name)}")


class _Start(_HomeHandler):
    async def post(self) -> None:
        try:
            key = await self.home.start(plan_from(self.fields(), self.home.root), self.link("/"))
        except MripError as error:
            raise self.refusal(400, str(error)) from None
        self.set_status(201)
        self.set_header("Location", self.link(f"/runs/{key}/"))


class _Report(_HomeHandler):
    def get(self) -> None:
        name = os.fsdecode(self.request.query_arguments.get("folder", [b""])[-1])
        if name not in discover(self.home.root).runs:
            raise self.refusal(404, "There is no such run folder under this one.")
        path = self.home.root / name
        try:
            self.write(report_of(StudyFolder(path), self.link("/")))
        except UsageError as error:
            raise self.refusal(400, str(error)) from None
