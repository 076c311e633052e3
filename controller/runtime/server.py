"""The controller's socket: encrypted, and closed to whoever lacks the token."""

import gc
import hmac
import os
import socket as sockets
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import zmq
from zmq.utils import z85

from mrip.common.errors import MripError, ProtocolError
from mrip.common.protocol.addresses import needs_ipv6, resolve, split_address
from mrip.common.protocol.keys import derive_keys
from mrip.common.protocol.link import configure
from mrip.common.protocol.messages import (
    MAX_ID_LENGTH,
    FromController,
    Refusal,
    ToController,
    VersionMismatch,
    decode,
    encode,
)
from mrip.controller.hosts.open_files import allow_many_connections
from mrip.controller.launchers.lab import VARIABLES

_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "*": "127.0.0.1", "[::]": "[::1]"}
_MESSAGES_AT_ONCE = 256  # so that a flood cannot starve the rest of the loop
# With many peers, messages are left to gather for a moment: a wake-up costs more than a message.
_MANY_PEERS, _GATHER_SECONDS = 200, 0.01
_GC_THRESHOLD = 200_000  # checkpoints hold no reference cycles, and searching them is slow
_NOW, _MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)  # plain ints are quicker
# ZeroMQ cancels a heartbeat's timer by a search through all timers of its thread, so on one thread
# the cost grows with the square of the connections.
_THREADS_FOR_MANY_HOSTS = 16
_MAX_ROUTES = 300_000  # three for each engine that a run can have


class Outdated(NamedTuple):
    """A peer was refused for its version of the protocol, so only its address is known."""

    host: str
    reason: str


class Server:
    def __init__(
        self, listen: str | None, token: str, many_hosts: bool, preferred_port: int = 0
    ) -> None:
        """`preferred_port` is tried first where any port will do."""
        host, port = split_address(listen or "127.0.0.1:0")
        allow_many_connections()
        self._routes: dict[str, bytes] = {}
        self._drained = True
        self._gc_threshold = gc.get_threshold()
        self._peer_key = z85.decode(derive_keys(token, "peer").public)
        self._context = zmq.Context(_THREADS_FOR_MANY_HOSTS if many_hosts else 1)
        # Without this handler, bound first, ZeroMQ would let in any client's key.
        self._authenticator = self._context.socket(zmq.REP)
        self._authenticator.bind("inproc://zeromq.zap.01")
        self._socket = socket = self._context.socket(zmq.ROUTER)
        configure(socket)
        socket.router_mandatory = True
        socket.backlog = 65_535  # the system lowers it to its own limit
        socket.curve_publickey, socket.curve_secretkey = derive_keys(token, "controller")
        socket.curve_server = True
        self.warning: str | None = None  # for whoever gave the address
        try:
            port = self._bind(host, [port] if port else [preferred_port, 0])
        except MripError:
            self.close()
            raise
        self.local_address = f"tcp://{_EVERY_INTERFACE.get(host, host)}:{port}"
        self.address = f"tcp://{sockets.gethostname() if host in _EVERY_INTERFACE else host}:{port}"
        self._network_address = None if listen is None else self.address

    def open_to_network(self) -> str:
        """An address for launched engines: the user's if there is one, else on every interface."""
        if self._network_address is None:
            self._network_address = f"tcp://{sockets.gethostname()}:{self._bind('*', [0])}"
        return self._network_address

    def wait(self, seconds: float, files: Iterable[int] = ()) -> None:
        """Waits until there is a message, or something to read from one of the files."""
        if len(self._routes) > _MANY_PEERS and self._drained:
            gc.set_threshold(_GC_THRESHOLD)
            time.sleep(min(seconds, _GATHER_SECONDS))
        poller = zmq.Poller()
        for source in (self._socket, self._authenticator, *files):
            poller.register(source, zmq.POLLIN)
        poller.poll(round(1000 * seconds))

    def receive(self) -> Iterator[ToController | Outdated | ProtocolError]:
        """The messages that have arrived, with the error in the place of each bad one."""
        self._admit_peers()
        self._drained = False
        for _ in range(_MESSAGES_AT_ONCE):
            try:
                route = self._socket.recv(_NOW)
            except zmq.Again:
                self._drained = True
                return
            while (frame := self._socket.recv(copy=False)).more:
                pass  # a message has one frame; of several, the last is taken
            try:
                message = decode(frame.bytes)
                if not isinstance(message, ToController) or len(message.sender) > MAX_ID_LENGTH:
                    raise ProtocolError("not a message for a controller")
            except ProtocolError as error:
                if isinstance(error, VersionMismatch):
                    self._send(route, Refusal(str(error)))
                    yield Outdated(str(frame.get("Peer-Address")), str(error))
                else:
                    yield error
            else:
                self._routes[message.sender] = route  # it changes with each new connection
                if len(self._routes) > _MAX_ROUTES:
                    del self._routes[next(iter(self._routes))]
                yield message

    def send(self, peer: str, message: FromController) -> bool:
        """Sends the message, and returns whether the peer is connected."""
        return peer in self._routes and self._send(self._routes[peer], message)

    def close(self) -> None:
        if len(self._routes) > _MANY_PEERS:
            gc.set_threshold(*self._gc_threshold)
        self._socket.close()
        self._authenticator.close(linger=0)
        self._context.term()

    def _bind(self, host: str, ports: list[int]) -> int:
        """Binds to the first of the ports that is free, and returns it. 0 stands for any."""
        for port in ports:
            try:
                interface = _every_interface() if host == "*" else resolve(host)
                self._socket.ipv6 = interface.startswith("[")
                self._socket.bind(f"tcp://{interface}:{port or '*'}")
            except (zmq.ZMQError, OSError) as error:
                cause = error.strerror
            else:
                self.warning = _loopback_warning(host, interface)
                return int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        advice = " If another study has the lab's address, wait for its end or give --local."
        in_lab = os.environ.get(VARIABLES["listen"], "").strip().endswith(f":{port}")
        raise MripError(f"Cannot listen on {host}:{port}: {cause}.{advice * in_lab}")

    def _send(self, route: bytes, message: FromController) -> bool:
        data = encode(message)
        try:
            self._socket.send(route, _MORE)
            self._socket.send(data, _NOW)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH  # a full queue is no loss: messages repeat
        return True

    def _admit_peers(self) -> None:
        while self._authenticator.poll(0):
            version, request, *_, mechanism, key = self._authenticator.recv_multipart()
            admitted = mechanism == b"CURVE" and hmac.compare_digest(key, self._peer_key)
            status = b"200" if admitted else b"400"
            self._authenticator.send_multipart([version, request, status, b"", b"", b""])


def _every_interface() -> str:
    """The wildcard address that fits this host's name. IPv6's wildcard takes IPv4 too."""
    return "[::]" if needs_ipv6(sockets.gethostname()) else "0.0.0.0"


def _loopback_warning(host: str, interface: str) -> str | None:
    """Debian and others give a host's own name the address 127.0.1.1."""
    meant = host == interface or "localhost" in host or "loopback" in host
    if meant or not interface.startswith(("127.", "[::1]")):
        return None
    return (
        f"Warning: here the name {host} stands for the loopback address {interface}, which other "
        "hosts cannot reach. Give --listen 0.0.0.0:PORT, or this host's address on the network."
    )
