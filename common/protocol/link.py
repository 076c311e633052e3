"""A peer's encrypted connection to the controller."""

import sys
import time
from typing import Self

import zmq

from mrip.common.errors import MripError, UsageError
from mrip.common.protocol.addresses import needs_ipv6, probe
from mrip.common.protocol.addresses import split_address as split_address
from mrip.common.protocol.keys import derive_keys
from mrip.common.protocol.messages import MAX_MESSAGE_BYTES, Message, Refusal, decode, encode

HEARTBEAT_MS = 5_000
HEARTBEAT_TIMEOUT_MS = 10_000
_HANDSHAKE_MS = 120_000  # when thousands connect at once, a shorter timeout only wastes work
_LINGER_MS = 1_000
_REDIAL_MS, _EAGER_REDIAL_MS = 1_000, 200  # the longest time between two attempts to connect
_UNSENT_MESSAGES = 16  # further messages are dropped; those that matter are sent again later
# A wrong token looks like a connection that broke during the handshake, every time.
_BROKEN_HANDSHAKES = 4
_PROBE_SECONDS, _LOOKUP_SECONDS = 1.0, 2.0
_HANDSHAKE_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


def configure(socket: zmq.Socket[bytes]) -> None:
    """Sets the socket options that both ends of a connection share."""
    socket.rcvhwm = 0  # with a bound, heartbeats make a stalled receiver lose messages
    socket.maxmsgsize = MAX_MESSAGE_BYTES
    socket.heartbeat_ivl = HEARTBEAT_MS
    socket.heartbeat_timeout = HEARTBEAT_TIMEOUT_MS
    socket.handshake_ivl = _HANDSHAKE_MS
    socket.linger = _LINGER_MS


class Link:
    """Connects in the background, and again whenever the connection breaks."""

    def __init__(
        self, address: str, token: str, vouched: bool = False, eager: bool = False
    ) -> None:
        """`vouched` means that the token is known to be right, so failed handshakes are ignored.

        An `eager` link dials more often, and its owner must call `broke` every now and then.
        """
        host, port = split_address(address)
        self.address = f"tcp://{host}:{port}"
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        configure(socket)
        self._ipv6, self._next_lookup = needs_ipv6(host), 0.0
        socket.ipv6 = bool(self._ipv6)
        socket.sndhwm = _UNSENT_MESSAGES
        socket.reconnect_ivl_max = _EAGER_REDIAL_MS if eager else _REDIAL_MS
        socket.curve_publickey, socket.curve_secretkey = derive_keys(token, "peer")
        socket.curve_serverkey = derive_keys(token, "controller").public
        events = (0 if vouched else _HANDSHAKE_EVENTS) | (zmq.EVENT_DISCONNECTED if eager else 0)
        self._monitor = socket.get_monitor_socket(events)
        self._eager, self._broke = eager, False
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
                self._check_name()
                self._check_handshakes()
            if (seconds := deadline - time.monotonic()) <= 0:
                return None
        message = decode(self._socket.recv())
        if isinstance(message, Refusal):
            raise MripError(f"The controller at {self.address} refuses: {message.reason}")
        return message

    def broke(self) -> bool:
        """Whether an eager link has lost a connection since the last call."""
        if self._admitted and self._eager:
            self._broke |= zmq.EVENT_DISCONNECTED in self._events()
        broke, self._broke = self._broke, False
        return broke

    def drop_unsent(self) -> None:
        """Lets `close` return at once, where nobody is there to take the last messages."""
        self._socket.linger = 0

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_name(self) -> None:
        """Looks the host up again: a service's name may appear late, with only an IPv6 address."""
        if self._ipv6 is None and time.monotonic() >= self._next_lookup:
            self._ipv6 = needs_ipv6(split_address(self.address)[0])
            self._next_lookup = time.monotonic() + _LOOKUP_SECONDS
            if self._ipv6:
                self._socket.disconnect(self.address)
                self._socket.ipv6 = True
                self._socket.connect(self.address)

    def _events(self) -> list[int]:
        events = []
        while self._monitor.poll(0):
            # Read by hand, because zmq.utils.monitor would make every engine import asyncio.
            events.append(int.from_bytes(self._monitor.recv_multipart()[0][:2], sys.byteorder))
        return events

    def _check_handshakes(self) -> None:
        events = self._events()
        failures = set(events) - {zmq.EVENT_DISCONNECTED}
        if zmq.EVENT_HANDSHAKE_SUCCEEDED in events:
            self._admitted, self._broke = True, events[-1] == zmq.EVENT_DISCONNECTED
            if not self._eager:
                self._socket.disable_monitor()  # unread events would eventually block ZeroMQ
        elif failures and self._is_turned_away(failures):
            raise MripError(
                f"{self.address} does not accept this token. Either the token is not that "
                "run's, or what listens there is not an mrip controller."
            )

    def _is_turned_away(self, failures: set[int]) -> bool:
        """Whether the failed handshakes mean a wrong token.

        A forwarder such as `ssh -L` also breaks handshakes, until the controller is there.
        """
        if failures != {zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL}:
            return True
        somebody = probe(self.address, _PROBE_SECONDS) == "speaks"
        self._broken_handshakes = self._broken_handshakes + 1 if somebody else 0
        return self._broken_handshakes >= _BROKEN_HANDSHAKES
