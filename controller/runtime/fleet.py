"""All the launchers of a run. The controller's loop knows launchers only through this."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

from mrip.common.errors import MripError
from mrip.controller.launchers.launch_requests import serve_requests
from mrip.controller.launchers.launcher import Launcher, News
from mrip.controller.launchers.placement import Placement
from mrip.controller.runtime.places import Places
from mrip.controller.runtime.server import Server

_REQUEST_POLL_SECONDS = 0.5
_CLOSE_SECONDS = 10.0
_CAUSES_SHOWN = 10


class Fleet:
    def __init__(
        self,
        server: Server,
        token: str,
        announce: Callable[[str], None],
        folder: Path | None,
        limit: int | None = None,
    ) -> None:
        """`folder` is the run folder, where `mrip add` leaves its requests.

        `limit` is the most engines that all other hosts together may have.
        """
        self.places = Places(limit)
        self.freeing = False  # whether the user has freed a host, so that its end is no news
        self._server = server
        self.token = token
        self._announce = announce
        self._folder = folder
        self._launchers: list[Launcher] = []
        self.active = False  # whether launched engines were at work or expected, at the last poll
        self._causes: dict[str, None] = {}
        self._next_request_poll = 0.0

    def start(self, placement: Placement) -> None:
        """Starts the placement's launchers. If it raises MripError, none has started."""
        launchers = placement.launchers(self._server, self.token, self.places)
        conflicts = (old.conflict(new) for old in self._launchers if old.alive for new in launchers)
        if conflict := next(filter(None, conflicts), None):
            raise MripError(conflict)
        for launcher in launchers:
            launcher.start()
            self._launchers.append(launcher)

    def poll(self) -> Iterator[News]:
        """What has failed, or works, since the last call. Other news is announced."""
        self._serve_requests()
        # Read before the news, so that the last news of a launcher that ends is not missed.
        self.active = any(launcher.active for launcher in self._launchers)
        polled, self._launchers = self._launchers, [one for one in self._launchers if one.alive]
        for news in (news for launcher in polled for news in launcher.poll()):
            if news.kind == "remark":
                self._announce(news.text)
                continue
            if news.kind == "stopped":
                if self.freeing:
                    continue
                news = news._replace(kind="trouble")
            if news.kind == "trouble":
                self._causes[f"{news.name}: {news.text}"] = None
            yield news

    @property
    def awaited(self) -> bool:
        """Whether hosts have yet to start."""
        return any(launcher.awaited for launcher in self._launchers)

    @property
    def causes(self) -> str:
        """What has gone wrong so far, as indented lines to follow a sentence."""
        lines = list(self._causes)[-_CAUSES_SHOWN:]
        if more := len(self._causes) - len(lines):
            lines.append(f"... and {more:,} more.")
        return "".join(f"\n  {line}" for line in lines)

    def close(self) -> None:
        for launcher in self._launchers:
            launcher.close()
        deadline = time.monotonic() + _CLOSE_SECONDS
        for launcher in self._launchers:
            launcher.wait(deadline - time.monotonic())
            for news in launcher.poll():
                if news.kind == "remark":
                    self._announce(news.text)
        self._launchers.clear()

    def _serve_requests(self) -> None:
        if self._folder is not None and time.monotonic() >= self._next_request_poll:
            self._next_request_poll = time.monotonic() + _REQUEST_POLL_SECONDS
            serve_requests(self._folder, self.start)
