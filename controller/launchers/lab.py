"""The lab that the environment names: the defaults of --ssh, --dask and --listen."""

import os
from collections.abc import Mapping
from typing import Any

from mrip.common.errors import MripError
from mrip.common.immutable import immutable
from mrip.common.protocol.addresses import split_address
from mrip.common.protocol.keys import TOKEN_VARIABLE
from mrip.controller.launchers.placement import asks_for_engines, take_placement

VARIABLES = {
    "ssh": "MRIP_SSH",
    "dask": "MRIP_DASK",
    "listen": "MRIP_LISTEN",
    "remote_command": "MRIP_REMOTE_COMMAND",
}


@immutable
class Lab:
    """What a run has taken from the environment."""

    taken: tuple[tuple[str, str], ...] = ()  # each option's keyword and value
    engines: int | None = None  # the most that all other hosts together may give

    def remarks(self) -> list[str]:
        if not self.taken:
            return []
        values = ", ".join(f"{VARIABLES[keyword]}={value}" for keyword, value in self.taken)
        remarks = [f"Taken from the environment: {values}. To stay on this host, give --local."]
        if "listen" in dict(self.taken) and not os.environ.get(TOKEN_VARIABLE):
            remarks.append(
                f"{TOKEN_VARIABLE} is not set, so engines that stand by with the lab's token "
                "cannot join."
            )
        return remarks


NO_LAB = Lab()


def take_lab(options: dict[str, Any], but: str = "") -> Lab:
    """Removes `local` from `options`. Unless it is true, fills in the options that are not given.

    `but` is an option that the command does not have.

    Raises:
        MripError: A variable's value cannot be used. It is a UsageError if it makes no sense.
    """
    if options.pop("local", False):
        return NO_LAB
    taken = {}
    for keyword, variable in VARIABLES.items():
        value = os.environ.get(variable, "").strip()
        of_use = keyword != but and (keyword != "remote_command" or asks_for_engines(options))
        if value and of_use and options.get(keyword) in (None, ()):
            try:
                _check(keyword, value, options)
            except MripError as error:
                origin = f"That comes from the variable {variable}, which --local ignores."
                raise type(error)(f"{error} {origin}") from None
            options[keyword] = taken[keyword] = value
    return Lab(tuple(taken.items()))


def resume_lab(options: dict[str, Any], saved: Mapping[str, Any]) -> tuple[Lab, dict[str, Any]]:
    """For a run that exists. Returns the lab, and those of its `saved` options that still hold.

    The run's own hosts come before the environment's, and --local drops both.
    """
    if options.pop("local", False):
        return NO_LAB, {}
    if asks_for_engines(saved) or saved.get("listen"):
        return NO_LAB, dict(saved)
    return take_lab(options), dict(saved)


def _check(keyword: str, value: str, options: Mapping[str, Any]) -> None:
    if keyword == "listen":
        split_address(value)
    elif keyword != "remote_command" and (placement := take_placement({keyword: value})):
        placement.check_tools()
        if options.get("reproducible") and not options.get("terminating"):
            placement.count_engines()
