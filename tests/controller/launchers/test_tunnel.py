import contextlib
import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mrip.controller.launchers import tunnel
from mrip.controller.launchers.tunnel import Tunnel


class Ends:
    """Both ends of a tunnel, with a listener in the controller's place."""

    def __init__(self, stack):
        self._keep = stack.enter_context
        self._target, self._entry = (
            self._keep(socket.create_server(("127.0.0.1", 0))) for _ in range(2)
        )
        self.line, other = map(self._keep, socket.socketpair())
        near, far = (Tunnel(end.makefile("rb"), end.sendall) for end in (other, self.line))
        self.carrying = threading.Thread(target=near.carry, args=[self._target.getsockname()])
        self.carrying.start()
        threading.Thread(target=far.carry, daemon=True).start()
        threading.Thread(target=far.accept, args=[self._entry], daemon=True).start()
        stack.callback(self.line.shutdown, socket.SHUT_RDWR)

    def connect(self):
        engine = self._keep(socket.create_connection(self._entry.getsockname()))
        return engine, self._keep(self._target.accept()[0])


@pytest.fixture
def ends():
    with contextlib.ExitStack() as stack:
        yield Ends(stack)


def test_connections_carry_their_own_bytes_both_ways_at_once(ends):
    rng = np.random.default_rng(1)
    pairs = [ends.connect() for _ in range(4)]
    routes = [*pairs, *(pair[::-1] for pair in pairs)]
    loads = [rng.bytes(size) for size in (1, 65_535, 65_536, *rng.integers(1, 8_000_000, 5))]
    with ThreadPoolExecutor(16) as pool:
        received = []
        for (source, sink), load in zip(routes, loads, strict=True):
            pool.submit(source.sendall, load)
            received.append(pool.submit(sink.recv, len(load), socket.MSG_WAITALL))
        assert [one.result() for one in received] == loads


@pytest.mark.parametrize("side", [0, 1])
def test_a_hang_up_arrives_after_the_last_bytes(ends, side):
    pair = ends.connect()
    pair[side].sendall(b"farewell")
    pair[side].close()
    assert pair[1 - side].makefile("rb").read() == b"farewell"


def test_a_frozen_engine_is_cut_off_and_the_others_go_on(ends, monkeypatch):
    monkeypatch.setattr(tunnel, "_SEND_SECONDS", 0.2)
    (_, to_frozen), (engine, to_engine) = ends.connect(), ends.connect()
    with contextlib.suppress(ConnectionError):  # as ZeroMQ does: send until the other end hangs up
        while not select.select([to_frozen], [to_frozen], [])[0]:
            to_frozen.send(bytes(65_536), socket.MSG_DONTWAIT)
    to_engine.sendall(b"!")
    assert engine.recv(1) == b"!"


def test_stray_text_in_the_stream_ends_the_tunnel_and_its_connections(ends):
    _, to_engine = ends.connect()
    ends.line.sendall(b"Broadcast message from root\n")
    ends.carrying.join(60)
    assert not ends.carrying.is_alive() and to_engine.recv(1) == b""
