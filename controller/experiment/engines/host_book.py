"""What is known of each host: its versions, its rate, and what has gone wrong there."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import field, replace

from mrip.common.immutable import immutable
from mrip.common.text import some_of
from mrip.controller.results.run import HostReport, Result

MAX_HOSTS = 100_000
_MAX_ERRORS, _MAX_ERROR_LENGTH = 5, 1000  # for each host
_MAX_NOTES = 20
_MAX_VERSIONS = 3  # of one package, where a host has several environments
_RATE_SECONDS = 20.0
_TRANSFER_SECONDS = 30.0  # without a piece, after which a transfer is no longer shown


@immutable
class Host:
    name: str
    versions: dict[str, str] = field(default_factory=dict)
    errors: tuple[str, ...] = ()  # the newest last
    recovered: bool = False  # whether it has worked since its last error
    launcher: bool = False  # the name is a launcher's, such as "ssh node1"


class HostBook:
    def __init__(self, saved: Iterable[Host] = ()) -> None:
        self._hosts = {host.name: host for host in saved}
        self._failed_at: dict[str, float] = {}
        self._received: dict[str, tuple[float, float]] = {}  # share of the model, and when
        self._recent: deque[tuple[float, Counter[str]]] = deque()

    def save(self) -> tuple[Host, ...]:
        return tuple(self._hosts.values())

    def meet(self, name: str, versions: Mapping[str, str]) -> None:
        host = self._get(name)
        merged = dict(host.versions)
        for package, version in versions.items():
            known = [*merged[package].split(", "), version] if package in merged else [version]
            merged[package] = ", ".join(list(dict.fromkeys(known))[-_MAX_VERSIONS:])
        self._put(replace(host, versions=merged))

    def fail(self, name: str, error: str, now: float, launcher: bool = False) -> None:
        host, error = self._get(name), error[:_MAX_ERROR_LENGTH]
        earlier = () if host.recovered else tuple(one for one in host.errors if one != error)
        errors = (*earlier, error)[-_MAX_ERRORS:]
        self._put(replace(host, errors=errors, recovered=False, launcher=launcher))
        self._failed_at[name] = now
        self._received.pop(name, None)

    def withdraw(self, name: str, error: str) -> None:
        """Removes the error from the host, because the model turned out to be at fault."""
        host = self._get(name)
        errors = tuple(one for one in host.errors if one != error[:_MAX_ERROR_LENGTH])
        self._put(replace(host, errors=errors))

    def recover(self, name: str, since: float = math.inf) -> None:
        """Marks the host as recovered, if its working process began (`since`) after its error."""
        host = self._hosts.get(name)
        if host is not None and host.errors and since >= self._failed_at.get(name, -math.inf):
            self._put(replace(host, recovered=True))

    def receiving(self, name: str, share: float, now: float) -> None:
        """Records the share of a large model that the host has received."""
        if share >= 1:
            self._received.pop(name, None)
        elif name in self._hosts:
            self._received[name] = share, now

    def notes(self) -> list[str]:
        """A note for each error. Hosts with the same error share a note."""
        sharing: dict[tuple[bool, bool, str], list[str]] = defaultdict(list)
        for host in self._hosts.values():
            for error in host.errors[-1:] if host.recovered else host.errors:
                sharing[host.recovered, host.launcher, error].append(host.name)
        notes = [_note(*key, some_of(sharing[key])) for key in sorted(sharing, key=lambda k: k[0])]
        if (more := len(notes) - _MAX_NOTES) > 0:
            notes[_MAX_NOTES:] = [f"The result's hosts have {more:,} more errors."]
        return notes

    def reports(self, result: Result, now: float) -> list[HostReport]:
        counts: Counter[str] = Counter()
        for engine in result.engines:
            counts[engine.host] += engine.observations
        began, before = self._earlier(result, counts)
        seconds = max(result.seconds - began, 1e-3)
        since = now - _TRANSFER_SECONDS if result.status == "running" else math.inf
        received = {name: share for name, (share, at) in self._received.items() if at > since}
        return [
            HostReport(
                host.name,
                host.versions,
                (counts[host.name] - before[host.name]) / seconds,
                host.errors[-1] if host.errors else None,
                received.get(host.name),
                host.recovered,
            )
            for host in map(self._get, dict.fromkeys([*self._hosts, *counts]))
        ]

    def _earlier(self, result: Result, counts: Counter[str]) -> tuple[float, Counter[str]]:
        """The time and the counts from which rates are measured."""
        recent = self._recent
        if result.status != "running":
            return 0.0, Counter()
        if not recent or result.seconds >= recent[-1][0] + 1:
            recent.append((result.seconds, counts))
        while len(recent) > 2 and recent[1][0] < result.seconds - _RATE_SECONDS:
            recent.popleft()
        return recent[0] if len(recent) > 1 else (0.0, Counter())

    def _get(self, name: str) -> Host:
        return self._hosts.get(name) or Host(name)

    def _put(self, host: Host) -> None:
        if host.name in self._hosts or len(self._hosts) < MAX_HOSTS:
            self._hosts[host.name] = host


def _note(recovered: bool, launcher: bool, error: str, names: str) -> str:
    if recovered:
        return f"{names} worked again after this: {error}"
    return f"{names}: {error}" if launcher else f"Engines on {names} are set aside: {error}"
