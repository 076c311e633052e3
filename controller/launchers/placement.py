"""Where the user wants engines, checked before anything is started."""

import shlex
from collections.abc import Mapping
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.controller.launchers.kinds import site_types
from mrip.controller.launchers.launcher import Addresses, Contact, Demand, Launcher
from mrip.controller.launchers.site import Site, words_of


@immutable
class Placement:
    sites: tuple[Site, ...]  # one of every kind, wanted or not
    remote_command: tuple[str, ...]

    def count_engines(self) -> int:
        """For a reproducible run, which must know the number in advance. May raise UsageError."""
        return sum(site.count_engines() for site in self.sites if site)

    def check_tools(self) -> None:
        """Raises MripError if this host lacks a program or package that a launcher needs."""
        for site in filter(None, self.sites):
            site.check_tools()

    def launchers(self, addresses: Addresses, token: str, demand: Demand) -> list[Launcher]:
        """The launchers, not yet started. Raises MripError as `check_tools` does."""
        self.check_tools()
        contact = Contact(addresses, token, self.remote_command, demand)
        return [launcher for site in self.sites if site for launcher in site.launchers(contact)]

    def to_options(self) -> dict[str, object]:
        """Plain data, which `take_placement` reads back."""
        options = {name: value for site in self.sites for name, value in site.to_options().items()}
        return options | {"remote_command": shlex.join(self.remote_command)}


def inherit_placement(options: dict[str, Any], saved: Mapping[str, Any]) -> Placement | None:
    """Like `take_placement`, but settings that are not given come from the run's `saved` ones."""
    merged: dict[str, Any] = {}
    for kind in site_types():
        for name in kind.take({}).to_options():
            given, asked = options.get(name), _is_given(options.get(kind.keyword))
            merged[name] = saved.get(name) if asked and not _is_given(given) else given
    command = options.get("remote_command")
    if not _is_given(command) and asks_for_engines(options):
        command = saved.get("remote_command")
    for name in *merged, "remote_command":
        options.pop(name, None)
    return take_placement(merged | {"remote_command": command})


def resume_placement(options: dict[str, Any], saved: Mapping[str, Any]) -> Placement | None:
    """Like `inherit_placement`, but the saved hosts and jobs apply too, unless others are given."""
    if not asks_for_engines(options):
        options |= {kind.keyword: saved.get(kind.keyword) for kind in site_types()}
    return inherit_placement(options, saved)


def asks_for_engines(options: Mapping[str, Any]) -> bool:
    return any(_is_given(options.get(kind.keyword)) for kind in site_types())


def _is_given(value: object) -> bool:
    return value not in (None, (), [])


def take_placement(options: dict[str, Any]) -> Placement | None:
    """Removes the launchers' options from `options`. None if they ask for no engine.

    Raises:
        UsageError: If one of them makes no sense.
    """
    sites = tuple(kind.take(options) for kind in site_types())
    command = words_of(options.pop("remote_command", None), "--remote-command")
    if command and not any(sites):
        *flags, last = (site.flag for site in sites)
        raise UsageError(f"--remote-command has no use without {', '.join(flags)} or {last}.")
    return Placement(sites, command) if any(sites) else None
