"""The web server: a thread of its own, and the checks that every request must pass."""

import asyncio
import contextlib
import hmac
import ipaddress
import json
import secrets
import socket
import threading
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import split_host_and_port
from tornado.netutil import bind_sockets
from tornado.web import Application, Finish, RequestHandler

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.link import split_address

MAX_BODY_BYTES = 64 * 1024
_IDLE_SECONDS = 60
_EVERY_INTERFACE = ("0.0.0.0", "[::]", "*")

Route = tuple[str, type[RequestHandler], dict[str, Any]]


class WebServer:
    """Binds at once, so that a port in use is reported before any engine starts."""

    def __init__(self, listen: str | None) -> None:
        host, port = split_address(listen or "127.0.0.1:0")
        try:
            self._sockets = bind_sockets(port, host.strip("[]*") or None)
        except OSError as error:
            raise MripError(f"Cannot serve the page at {host}:{port}: {error.strerror}.") from None
        bound, port = self._sockets[0].getsockname()[:2]
        self.token = secrets.token_hex(16)
        self._on_loopback = ipaddress.ip_address(bound).is_loopback
        self._names = {"localhost", host.lower()}
        if host in _EVERY_INTERFACE:
            host = socket.gethostname()
            self._names |= {host.lower(), socket.getfqdn().lower()}
        self.address = f"http://{host}:{port}/?token={self.token}"
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread: threading.Thread | None = None

    def start(self, routes: list[Route]) -> None:
        self._thread = threading.Thread(target=self._run, args=[routes], name="web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread is not None:
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
        for listener in self._sockets:
            listener.close()
        self._loop.close()

    def invitation(self, what: str) -> str:
        text = f"{what}:\n\n    {self.address}\n"
        if not self._on_loopback:
            text += (
                "\nIt is not encrypted. On a network that you do not trust, use an ssh tunnel.\n"
            )
        return text

    def goes_by(self, host: str) -> bool:
        """Whether a Host header means this server. A tunnel may change the port.

        This stops DNS rebinding, in which another site points its own name at this address. An
        IP address in the header cannot come from that attack.
        """
        name = split_host_and_port(host.lower())[0]
        with contextlib.suppress(ValueError):
            return ipaddress.ip_address(name.strip("[]")).is_loopback or not self._on_loopback
        return name in self._names

    def _run(self, routes: list[Route]) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(routes))

    async def _serve(self, routes: list[Route]) -> None:
        application = Application(
            [*routes, (r".*", _Missing, {})],
            server=self,
            log_function=lambda _: None,  # a log would hold the token, and break up the terminal
        )
        server = HTTPServer(
            application,
            max_body_size=MAX_BODY_BYTES,
            idle_connection_timeout=_IDLE_SECONDS,
            body_timeout=_IDLE_SECONDS,
        )
        server.add_sockets(self._sockets)
        await self._closing.wait()
        server.stop()
        await server.close_all_connections()


class Handler(RequestHandler):
    """The base of every route."""

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("X-Frame-Options", "DENY")

    def prepare(self) -> None:
        server: WebServer = self.settings["server"]
        host, origin = self.request.host, self.request.headers.get("Origin")
        if not server.goes_by(host):
            raise self.refusal(403, "This page is not served under that host name.")
        if origin not in (None, f"http://{host}", f"https://{host}"):
            raise self.refusal(403, "Requests from other sites are refused.")
        given = self.request.query_arguments.get("token", [b""])[-1]
        if not hmac.compare_digest(given, server.token.encode()):
            raise self.refusal(403, "Open the whole address that mrip printed, with its token.")

    def refusal(self, status: int, text: str) -> Finish:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        return Finish(text.encode(errors="backslashreplace"))

    def link(self, path: str) -> str:
        return f"{path}{'&' if '?' in path else '?'}token={self.settings['server'].token}"

    def fields(self) -> dict[str, str]:
        """The fields of the posted form that were filled in."""
        try:
            given = json.loads(self.request.body)
        except (ValueError, RecursionError):
            given = None
        if not isinstance(given, dict) or not all(isinstance(v, str) for v in given.values()):
            raise UsageError("The request must be a JSON object whose values are strings.")
        return {name: value.strip() for name, value in given.items() if value.strip()}


class _Missing(Handler):
    def prepare(self) -> None:
        super().prepare()
        raise self.refusal(404, "There is no such page.")
