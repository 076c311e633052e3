"""Carries TCP connections over one stream of bytes, such as a remote command's input and output.

Unlike `ssh -R`, this needs no forwarding to be allowed, and leaves nothing in a shared connection.
"""

import contextlib
import itertools
import socket
import struct
import threading
from collections.abc import Callable
from typing import IO

GREETING = b"mrip launched\n"  # the remote end's first words, after whatever a login prints
_HEADER = struct.Struct("!BIH")  # kind, channel, size
_OPEN, _DATA, _CLOSE = range(3)
_MAX_BYTES = 65_535
_MAX_CHANNELS = 4096
# A frozen engine must not hold up the others. It is cut off, and connects again when it wakes.
_SEND_SECONDS = 3.0


class Tunnel:
    """One end of the tunnel. Both ends call `carry`; the remote end also calls `accept`."""

    def __init__(self, incoming: IO[bytes], send: Callable[[bytes], object]) -> None:
        self._incoming = incoming
        self._send = send
        self._sending = threading.Lock()
        self._channels: dict[int, socket.socket] = {}

    def accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):  # the listener was closed
            for channel in itertools.count():
                self._join(channel, listener.accept()[0], announce=True)

    def carry(self, target: tuple[str, int] | None = None) -> None:
        """Runs until the stream ends. Connections accepted at the other end lead to `target`."""
        try:
            while len(header := self._incoming.read(_HEADER.size)) == _HEADER.size:
                kind, channel, size = _HEADER.unpack(header)
                if kind not in (_OPEN, _DATA, _CLOSE):
                    return  # something else has written into the stream
                data = self._incoming.read(size)
                if kind == _OPEN and target is not None and channel not in self._channels:
                    self._open(channel, target)
                elif connection := self._channels.get(channel):
                    _deliver(connection, data if kind == _DATA else None)
        except OSError:
            return
        finally:
            for connection in list(self._channels.values()):
                _deliver(connection, None)

    def _open(self, channel: int, target: tuple[str, int]) -> None:
        with contextlib.suppress(OSError):
            if len(self._channels) < _MAX_CHANNELS:
                self._join(channel, socket.create_connection(target, _SEND_SECONDS))
                return
        self._write(_CLOSE, channel)

    def _join(self, channel: int, connection: socket.socket, announce: bool = False) -> None:
        connection.settimeout(_SEND_SECONDS)
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._channels[channel] = connection
        if announce:
            self._write(_OPEN, channel)
        threading.Thread(target=self._forward, args=(channel, connection), daemon=True).start()

    def _forward(self, channel: int, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            while True:
                with contextlib.suppress(TimeoutError):
                    if not (data := connection.recv(_MAX_BYTES)):
                        break
                    self._write(_DATA, channel, data)
        del self._channels[channel]
        self._write(_CLOSE, channel)

    def _write(self, kind: int, channel: int, data: bytes = b"") -> None:
        with self._sending, contextlib.suppress(OSError):  # `carry` notices a broken stream
            self._send(_HEADER.pack(kind, channel, len(data)) + data)


def _deliver(connection: socket.socket, data: bytes | None) -> None:
    """Sends the data. None or an error hangs up; `_forward` then closes and tells the other end."""
    with contextlib.suppress(OSError):
        if data is not None:
            return connection.sendall(data)
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    return None
