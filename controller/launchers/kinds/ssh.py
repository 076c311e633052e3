"""--ssh: engines on other hosts, through the system's ssh."""

import contextlib
import re
import socket
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from mrip.common.errors import UsageError
from mrip.common.protocol.addresses import split_address
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.controller.hosts.detached import kill_with_children, start_detached
from mrip.controller.launchers.launch_spec import SUBCOMMAND, LaunchSpec
from mrip.controller.launchers.launcher import (
    STOPPED,
    Contact,
    Launcher,
    environment_without_token,
    explain_exit,
    read_tail,
)
from mrip.controller.launchers.site import NEEDS_COUNT, Site, texts_of
from mrip.controller.launchers.ssh_command import ssh_command
from mrip.controller.launchers.tunnel import GREETING, Tunnel

MAX_HOSTS = 500
# Strict on purpose: ssh passes host names to a shell in ProxyCommand and Match exec.
_HOST = re.compile(
    r"(?P<user>\w[\w.@+-]*@)?(?:(?P<name>\w[\w.+-]*)|\[(?P<ip>[\da-fA-F:.]+)\])(?::(?P<count>\d+))?",
    re.ASCII,
)
RETRY_SECONDS = 600.0  # for which a host that was lost is tried again
_FIRST_PAUSE, _MAX_PAUSE = 1.0, 60.0
_GREETING_SECONDS = 120.0
_PARTING_SECONDS = 5.0  # for the remote end to stop its engines
_SSH_FAILED = 255
_LOGINS = threading.Semaphore(8)  # sshd on a jump host refuses more than ten logins at once


class SshHost(NamedTuple):
    destination: str  # in the form that ssh takes
    engines: int | None  # None for one on each of its cores

    def __str__(self) -> str:
        written = re.sub(r"[^@]*:.*", r"[\g<0>]", self.destination)  # brackets around IPv6
        return written if self.engines is None else f"{written}:{self.engines}"


@dataclass(frozen=True)
class SshSite(Site):
    hosts: tuple[SshHost, ...]
    config: str | None

    flag, keyword, programs = "--ssh", "ssh", ("ssh",)

    @classmethod
    def take(cls, options: dict[str, Any]) -> Self:
        texts, config = texts_of(options.pop("ssh", None)), options.pop("ssh_config", None)
        entries = re.findall(r"[^,\s]+", ",".join(texts))
        if texts and not entries:
            raise UsageError("--ssh names no host. Write it as --ssh node1:8,node2:8.")
        if len(entries) > MAX_HOSTS:
            raise UsageError(f"--ssh names {len(entries):,} hosts; the limit is {MAX_HOSTS}.")
        hosts = tuple(map(_parse_host, entries))
        if config is not None:
            if not (config := Path(config).expanduser().absolute()).is_file():
                raise UsageError(f"There is no ssh configuration at {config}.")
            if not hosts:
                raise UsageError("--ssh-config has no use without --ssh.")
        return cls(hosts, config and str(config))

    def __bool__(self) -> bool:
        return bool(self.hosts)

    def to_options(self) -> dict[str, object]:
        return {"ssh": list(map(str, self.hosts)), "ssh_config": self.config}

    def count_engines(self) -> int:
        if any(host.engines is None for host in self.hosts):
            raise UsageError(f"{NEEDS_COUNT}: give each ssh host its number, as in node1:8.")
        return sum(host.engines or 0 for host in self.hosts)

    def launchers(self, contact: Contact) -> list[Launcher]:
        return [SshLauncher(host, self.config, contact) for host in self.hosts]


def _parse_host(entry: str) -> SshHost:
    match = _HOST.fullmatch(entry) if len(entry) < 512 else None
    if match is None:
        raise UsageError(
            f"{entry[:80]!r} is not a host for --ssh. Write HOST, HOST:ENGINES or "
            "USER@HOST:ENGINES; ports and other settings belong in ssh's configuration."
        )
    engines = None if match["count"] is None else int(match["count"])
    if engines is not None and not 1 <= engines <= MAX_ENGINES_ON_A_HOST:
        raise UsageError(
            f"In {entry!r} the number is that of the engines, from 1 to "
            f"{MAX_ENGINES_ON_A_HOST:,}. A port belongs in ssh's configuration."
        )
    return SshHost((match["user"] or "") + (match["name"] or match["ip"]), engines)


class SshLauncher(Launcher):
    """One host. Its engines reach the controller through the input and output of ssh."""

    def __init__(self, host: SshHost, config: str | None, contact: Contact) -> None:
        super().__init__(f"ssh {host.destination}")
        alias = host.destination.rpartition("@")[2]
        self._spec = LaunchSpec(contact.token, host.engines, None, alias=alias)
        name, port = split_address(contact.addresses.local_address)
        self._target = name.strip("[]"), port
        remote = contact.remote_command or ("mrip",)
        self._program = remote[0]
        self._login = host.destination, config, [*remote, SUBCOMMAND]
        self._line: socket.socket | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._greeted = False  # whether mrip has answered on the present connection

    def close(self) -> None:
        super().close()
        if self._line is not None:
            with contextlib.suppress(OSError):
                self._line.shutdown(socket.SHUT_WR if self._greeted else socket.SHUT_RDWR)

    def wait(self, seconds: float) -> None:
        super().wait(seconds)
        if self._process is not None and self._process.poll() is None:  # the host is silent
            kill_with_children(self._process)

    def _work(self) -> None:
        code, cause = self._session()
        deadline, pause = 0.0, _FIRST_PAUSE
        while (code == _SSH_FAILED or code < 0) and not self._closing.is_set():
            if self._greeted:
                deadline = time.monotonic() + RETRY_SECONDS
                self._report("the connection was lost.")
                self._tell(f"{self._name} is tried again for {RETRY_SECONDS / 60:g} minutes.")
            if time.monotonic() >= deadline or self._closing.wait(pause):
                break
            pause = min(2 * pause, _MAX_PAUSE)
            code, cause = self._session()
        if not self._closing.is_set():
            self._report(cause)

    def _session(self) -> tuple[int, str]:
        """Returns when ssh has ended, with its exit code and the cause."""
        self._greeted = False
        with contextlib.ExitStack() as stack:
            with _LOGINS:
                command = ssh_command(*self._login)
                errors = stack.enter_context(tempfile.TemporaryFile())
                self._line, theirs = line, _ = socket.socketpair()
                incoming = stack.enter_context(stack.enter_context(line).makefile("rb"))
                with theirs:
                    if self._closing.is_set():
                        return 0, ""
                    self._process = process = start_detached(
                        command,
                        stdin=theirs.fileno(),
                        stdout=theirs.fileno(),
                        stderr=errors,
                        env=environment_without_token(),
                    )
                self._greeted = self._send_spec(line, incoming)
            self.awaited = False
            if self._greeted:
                self._works()
                Tunnel(incoming, line.sendall).carry(self._target)
            code = self._end(process, line)
            return code, self._explain(code, read_tail(errors))

    def _send_spec(self, line: socket.socket, incoming: IO[bytes]) -> bool:
        """The token goes only to a command that has shown itself to be mrip."""
        deadline = time.monotonic() + _GREETING_SECONDS
        line.settimeout(_GREETING_SECONDS)
        with contextlib.suppress(OSError):
            while (printed := incoming.readline(65_536)) and time.monotonic() < deadline:
                if printed.endswith(GREETING):
                    line.settimeout(None)
                    line.sendall(self._spec.to_line())
                    return True
        return False

    def _end(self, process: "subprocess.Popen[bytes]", line: socket.socket) -> int:
        with contextlib.suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)
        logging_in = self._closing.is_set() and not self._greeted
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0 if logging_in else _PARTING_SECONDS)
        kill_with_children(process)  # such as a ProxyCommand
        return process.wait()

    def _explain(self, code: int, printed: str) -> str:
        if self._greeted and code == 0:
            return STOPPED
        cause = explain_exit(code, printed, "ssh" if code == _SSH_FAILED else self._program)
        if code == _SSH_FAILED and any(word in printed for word in ("denied", "Host key")):
            return f"{cause} `{self._name}` must work without asking for anything."
        if code <= 0 and not self._greeted:
            return f"{self._program} did not answer as mrip does; check --remote-command."
        return cause
