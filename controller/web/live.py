"""The routes of a live run, and the server that `--web` starts for them."""

import asyncio
import contextlib
import time
from collections.abc import Mapping

from tornado.iostream import StreamClosedError

from mrip.common.errors import UsageError
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.runtime.commands import UserCommands
from mrip.controller.views.report.page import asset, document
from mrip.controller.views.report.provenance import title
from mrip.controller.views.terminal.progress import PlainOutput
from mrip.controller.web.commands import request_for
from mrip.controller.web.feed import Feed
from mrip.controller.web.server import Handler, Route, WebServer

_POLL_SECONDS = 0.5
_LOADING = "loading"  # the id of a tab that has loaded the page but not yet asked for news


class LivePage(Feed):
    """A run with a server of its own."""

    def __init__(self, listen: str | None) -> None:
        super().__init__()
        self._server = WebServer(listen)

    def open(self, experiment: Experiment, controls: UserCommands) -> None:
        super().open(experiment, controls)
        self._server.start(run_routes("/()", {"": self}))
        PlainOutput().announce(self._server.invitation("Watch the run at"))

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._server.close()


def run_routes(prefix: str, feeds: Mapping[str, Feed]) -> list[Route]:
    """The group in the pattern `prefix` is the key of a feed."""
    routes = {"": _Page, "news": _News, "(add|precision|stop)": _Action}
    return [(prefix + path, handler, {"feeds": feeds}) for path, handler in routes.items()]


def script() -> str:
    return asset("live.js", "mrip.controller.web")


class _RunHandler(Handler):
    def initialize(self, feeds: Mapping[str, Feed]) -> None:
        self._feeds = feeds

    def prepare(self) -> None:
        super().prepare()
        if self.path_args[0] not in self._feeds:
            raise self.refusal(404, "There is no such run.")
        self.feed = self._feeds[self.path_args[0]]


class _Page(_RunHandler):
    def get(self, _run: str) -> None:
        edition = self.feed.edition()
        if not edition.ended:
            self.feed.expect(_LOADING)
        own = "" if edition.ended else script()
        self.write(document(title(self.feed.view.model), edition.html, script=own))


class _News(_RunHandler):
    """A long poll: it answers once there is a newer edition of the page than the tab has."""

    _gone = False

    async def get(self, _run: str) -> None:
        feed, tab = self.feed, self.get_query_argument("tab", "")
        known = self.get_query_argument("after", "")
        feed.expect(tab)
        feed.forget(_LOADING)
        while str((edition := feed.edition()).version) == known and not edition.ended:
            feed.expect(tab)
            # All tabs wake at one instant, because each waking interrupts the controller.
            await asyncio.sleep(_POLL_SECONDS - time.monotonic() % _POLL_SECONDS)
            if self._gone:
                feed.forget(tab)
                return
        feed.expect(tab)
        with contextlib.suppress(StreamClosedError):
            await self.finish(edition._asdict())
        if edition.ended:
            feed.forget(tab)

    def on_connection_close(self) -> None:
        self._gone = True


class _Action(_RunHandler):
    def post(self, _run: str, action: str) -> None:
        if action == "precision" and not self.feed.is_single:
            raise self.refusal(400, "Only a single run takes a new precision while it goes on.")
        try:
            request, answer = request_for(action, self.fields(), self.feed.view)
        except UsageError as error:
            raise self.refusal(400, str(error)) from None
        self.feed.controls.submit(request)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.write(answer)
