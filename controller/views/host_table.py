"""A run's engines, grouped by host."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from mrip.controller.results import words
from mrip.controller.results.run import HostReport, Result
from mrip.controller.results.table import Styled, Table

_PACKAGES = {"python": "Python", "numpy": "numpy", "mrip": "mrip"}
_WELL = {"running", "stopped"}
_MAX_ERROR_LENGTH = 300


def host_table(result: Result, most: int) -> Table:
    """With more than `most` hosts, those in trouble come first and the rest are left out."""
    states: dict[str, Counter[str]] = defaultdict(Counter)
    counts: Counter[str] = Counter()
    for engine in result.engines:
        states[engine.host][engine.state] += 1
        counts[engine.host] += engine.observations
    seconds = max(result.seconds, 1e-3)
    hosts = result.hosts or [HostReport(name, rate=n / seconds) for name, n in counts.items()]
    notes = []
    if len(hosts) > most:
        notes.append(f"... and {len(hosts) - most:,} more hosts; --json gives all.")
        hosts = sorted(hosts, key=lambda one: (not one.error, states[one.name].keys() <= _WELL))
    rows = [
        (
            host.name,
            _engines(host, states[host.name]),
            *(host.versions.get(package, "") for package in _PACKAGES),
            f"{counts[host.name]:,}",
            words.amount(host.rate),
        )
        for host in hosts[:most]
    ]
    counted = f"{words.noun(result).title()}s"
    headings = ["Host", "Engines", *_PACKAGES.values(), counted, "Per second"]
    errors = [_last_error(host) for host in hosts[:most] if host.error]
    return Table(headings, rows, left=5, notes=[*errors, *notes])


def engine_states(states: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {state}" for state, count in sorted(states.items()))


def engines_in_brief(result: Result) -> str:
    """For the progress line. While no engine is at work, it says why."""
    states: Counter[str] = Counter(engine.state for engine in result.engines)
    text = engine_states(states) or "none yet"
    if receiving := [host for host in result.hosts if host.received is not None]:
        slowest = min(receiving, key=lambda host: host.received or 0.0)
        return f"{text} ({slowest.name} has {slowest.received:.0%} of the model)"
    troubled = [host for host in result.hosts if host.error and not host.recovered]
    if troubled and not states.keys() & {"starting", "running"}:
        return f"{text} ({troubled[-1].name}: {_shortened(troubled[-1].error or '')})"
    return text


def _engines(host: HostReport, states: Mapping[str, int]) -> Styled:
    text = engine_states(states)
    if host.received is not None:
        text += f"{'; ' * bool(text)}has {host.received:.0%} of the model"
    if host.error and not host.recovered:
        return Styled(text or "failed", "red", {"data-state": "failed"})
    return Styled(text or "none")


def _last_error(host: HostReport) -> str:
    since = ", which has worked since" * host.recovered
    return f"Last error of {host.name}{since}: {_shortened(host.error or '')}"


def _shortened(error: str) -> str:
    return error if len(error) <= _MAX_ERROR_LENGTH else f"{error[:_MAX_ERROR_LENGTH]} ..."
