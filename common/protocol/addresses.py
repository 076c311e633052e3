"""Parses and resolves network addresses, and probes what listens at one."""

import re
import socket
from pathlib import PurePath
from typing import Literal

from mrip.common.errors import UsageError

_SIGNATURE = b"\xff" + bytes(7) + b"\x01\x7f"  # the first bytes of ZeroMQ's greeting

Listener = Literal["nobody", "silent", "speaks", "unknown"]


def split_address(address: str) -> tuple[str, int]:
    """Host and port of `HOST:PORT` or `tcp://HOST:PORT`. An IPv6 host keeps its brackets."""
    match = re.fullmatch(r"(?:tcp://)?(\[[\w:.%]+\]|[\w.*-]+):(\d{1,5})", address.strip())
    if match is None or int(match[2]) > 65535:
        raise UsageError(f"{address!r} is not an address. Write HOST:PORT, such as node1:7700.")
    return match[1], int(match[2])


def resolve(host: str) -> str:
    """The host's IPv4 address, or else its IPv6 address in brackets. Raises OSError.

    Both ends prefer IPv4, so that they agree on a name that has both.
    """
    if host.startswith("["):
        return host
    try:
        # A text would load the codec for international names, which an address has no need of.
        name = host.encode() if host.replace(".", "").isdigit() else host
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except UnicodeError:
        raise OSError(0, "it is not a host's name") from None
    family, *_, place = min(found, key=lambda one: one[0] != socket.AF_INET)
    return f"{place[0]}" if family == socket.AF_INET else f"[{place[0]}]"


def needs_ipv6(host: str) -> bool | None:
    """Whether the host has only an IPv6 address. None if its name does not resolve, or not yet."""
    try:
        return resolve(host).startswith("[")
    except OSError:
        return None


def probe(address: str, seconds: float) -> Listener:
    """What answers a plain TCP connection. A forwarder that leads nowhere counts as "nobody"."""
    host, port = split_address(address)
    try:
        connection = socket.create_connection((resolve(host).strip("[]"), port), seconds)
    except ConnectionRefusedError:
        return "nobody"
    except OSError:
        return "unknown"
    with connection:
        try:
            connection.sendall(_SIGNATURE)
            return "speaks" if connection.recv(1) else "nobody"
        except TimeoutError:
            return "silent"
        except OSError:
            return "nobody"


def refuse_address(path: PurePath) -> None:
    """Raises UsageError if what was given for a run folder is an address."""
    address = re.sub(r"^tcp:/", "tcp://", str(path))  # a path has lost the second slash
    try:
        split_address(address)
    except UsageError:
        return
    raise UsageError(
        f"{address} is an address, but this needs the run folder, which is on the controller's "
        f"host. `mrip status {address}` shows a live run, and with --wait gives its result."
    )
