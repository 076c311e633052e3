"""The remote end of every launcher: keeps a host's engines for as long as the launcher wants them.

Standard error gets nothing but the cause of a failure, which the launcher passes on.
"""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable
from typing import IO

from mrip.common.errors import MripError
from mrip.common.protocol.addresses import split_address
from mrip.controller.hosts.pool import engine_count
from mrip.controller.launchers.launch_spec import MAX_SPEC_BYTES, LaunchSpec
from mrip.controller.launchers.tunnel import GREETING, Tunnel
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.supervisor import Offer, serve_one_run

CONNECT_SECONDS = 30.0
_LAST_WORDS = 500  # characters


class _Prints(Observer):
    """Passes what engines print to standard output, and keeps the end to explain a failure."""

    def __init__(self) -> None:
        self._tail = ""

    def output(self, text: str) -> None:
        self._tail = (self._tail + text)[-_LAST_WORDS:]
        with contextlib.suppress(OSError):
            _write_all(1, text.encode(errors="replace"))

    @property
    def last_line(self) -> str:
        return self._tail.strip().rpartition("\n")[2]


def obey() -> None:
    # Not sys.stdin: Python aborts at its exit if a thread still waits in that.
    incoming = os.fdopen(os.dup(0), "rb")
    _write_all(1, GREETING)
    spec = LaunchSpec.from_line(incoming.readline(MAX_SPEC_BYTES))
    if spec.address is None:
        address = _open_tunnel(incoming)
    else:
        address = spec.address
        if spec.tethered:
            _end_after(incoming.read)
        _check_reach(address)
    prints = _Prints()
    offer = Offer(address, spec.token, engine_count(spec.engines), None, spec.alias, not spec.alias)
    try:
        serve_one_run(offer, prints)
    except MripError as error:
        last = f" It last printed: {prints.last_line}" if prints.last_line else ""
        raise MripError(f"{error}{last}") from None


def _open_tunnel(incoming: IO[bytes]) -> str:
    """The address on this host that leads to the controller."""
    outgoing = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    listener = socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN)
    tunnel = Tunnel(incoming, lambda data: _write_all(outgoing, data))
    threading.Thread(target=tunnel.accept, args=(listener,), daemon=True).start()
    _end_after(tunnel.carry)
    return f"127.0.0.1:{listener.getsockname()[1]}"


def _end_after(wait: Callable[[], object]) -> None:
    def watch() -> None:
        with contextlib.suppress(OSError):
            wait()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def _check_reach(address: str) -> None:
    """The controller listened before it launched us, so there is no use in waiting for it."""
    host, port = split_address(address)
    try:
        socket.create_connection((host.strip("[]"), port), CONNECT_SECONDS).close()
    except OSError as error:
        raise MripError(
            f"The controller at {address} cannot be reached ({error.strerror or error}). Give "
            "--listen with an address and a port that this host can reach."
        ) from None


def _write_all(file: int, data: bytes) -> None:
    while data:
        data = data[os.write(file, data) :]
