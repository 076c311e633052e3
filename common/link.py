"""A peer's encrypted connection to the controller."""

import re
import sys
import time
from typing import Self

import zmq

from mrip.common.errors import MripError, UsageError
from mrip.common.keys import derive_keys
from mrip.common.messages import MAX_MESSAGE_BYTES, Message, Refusal, decode, encode

HEARTBEAT_MS = 5_000
HEARTBEAT_TIMEOUT_MS = 10_000
_LINGER_MS = 1_000
_UNSENT_MESSAGES = 16  # more are dropped: whatever matters is said again
# A wrong token looks like a connection that broke during the handshake, every time.
_BROKEN_HANDSHAKES = 4
_HANDSHAKE_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


def split_address(address: str) -> tuple[str, int]:
    """Host and port of `HOST:PORT` or `tcp://HOST:PORT`. An IPv6 host keeps its brackets."""
    match = re.fullmatch(r"(?:tcp://)?(\[[\w:.%]+\]|[\w.*-]+):(\d{1,5})", address.strip())
    if match is None or int(match[2]) > 65535:
        raise UsageError(f"{address!r} is not an address. Write HOST:PORT, such as node1:7700.")
    return match[1], int(match[2])


def configure(socket: zmq.Socket[bytes], host: str) -> None:
    """The options that both ends of a connection share."""
    socket.ipv6 = host.startswith("[")
    socket.rcvhwm = 0  # with a bound, heartbeats make a stalled receiver lose messages
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    socket.heartbeat_ivl = HEARTBEAT_MS
    socket.heartbeat_timeout = HEARTBEAT_TIMEOUT_MS
    socket.linger = _LINGER_MS


class Link:
    """Connects in the background, and again whenever the connection breaks."""

    def __init__(self, address: str, token: str, vouched: bool = False) -> None:
        """`vouched` says that the token is known to be right, so broken handshakes are bad luck."""
        host, port = split_address(address)
        self.address = f"tcp://{host}:{port}"
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        configure(socket, host)
        socket.sndhwm = _UNSENT_MESSAGES
        socket.reconnect_ivl_max = 1_000
        socket.curve_publickey, socket.curve_secretkey = derive_keys(token, "peer")
        socket.curve_serverkey = derive_keys(token, "controller").public
        self._monitor = socket.get_monitor_socket(0 if vouched else _HANDSHAKE_EVENTS)
        self._broken_handshakes = 0
        self._admitted = vouched
        try:
            socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise UsageError(f"Cannot connect to {self.address}: {error.strerror}.") from None

    def send(self, message: Message) -> None:
        if self._socket.poll(0, zmq.POLLOUT):
            self._socket.send(encode(message))

    def receive(self, seconds: float = 0.0) -> Message | None:
        """The next message, if one comes in time. A refusal or a wrong token raises MripError."""
        deadline = time.monotonic() + seconds
        while not self._socket.poll(round(1000 * min(seconds, 0.1))):
            if not self._admitted:
                self._check_handshakes()
            if (seconds := deadline - time.monotonic()) <= 0:
                return None
        message = decode(self._socket.recv())
        if isinstance(message, Refusal):
            raise MripError(f"The controller at {self.address} refuses: {message.reason}")
        return message

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_handshakes(self) -> None:
        while not self._admitted and self._monitor.poll(0):
            # Read by hand, because zmq.utils.monitor would make every engine import asyncio.
            event = int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder)
            self._admitted = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            if self._admitted:
                self._socket.disable_monitor()  # unread events would block ZeroMQ in the end
                return
            self._broken_handshakes += 1
            ambiguous = event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
            if not ambiguous or self._broken_handshakes >= _BROKEN_HANDSHAKES:
                raise MripError(
                    f"{self.address} does not accept this token. Either the token is not that "
                    "run's, or what listens there is not an mrip controller."
                )
