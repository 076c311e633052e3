"""Checks the options of a run, however they were given, and makes its plan."""

import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.link import split_address
from mrip.common.protocol.model import ModelArgument
from mrip.common.settings.run import make_settings
from mrip.controller.hosts.pool import engine_count
from mrip.controller.launchers.lab import take_lab
from mrip.controller.launchers.placement import take_placement
from mrip.controller.runtime.plan import Plan
from mrip.controller.studies.models.describe import describe_model
from mrip.controller.studies.models.program_options import with_program_options


def make_plan(model: ModelArgument, **options: Any) -> Plan:
    """Takes the arguments of `run`, but no study file."""
    options = given_options(options)
    lab = take_lab(options)
    listen = options.pop("listen", None)
    if listen is not None:
        split_address(listen)
    placement = take_placement(options)
    if placement is not None:
        placement.check_tools()
        options.setdefault("engines", 0)  # the controller's host may be a login node
    engines = engine_count(options.pop("engines", None), least=0 if listen or placement else 1)
    expected = options.pop("expected", 0)
    out, default_out = options.pop("out", None), options.pop("default_out", False)
    params, include = options.pop("params", {}), options.pop("include", ())
    # These signals must end a user's script as usual. A command prints its result instead.
    passed_on = [] if options.pop("as_command", default_out) else [signal.SIGTERM, signal.SIGHUP]
    passed_on += [signal.SIGINT] * bool(options.pop("raise_interrupt", False))
    settings = make_settings(**options)
    if settings.fixed_engines and placement is not None:
        expected = max(expected, engines + placement.count_engines())
    if settings.fixed_engines and not (engines or expected):
        raise UsageError("A reproducible run needs to know how many engines it has: give -n.")
    source = describe_model(model, params, include)
    settings = with_program_options(settings, source, params)
    folder = None if out is None else Path(out).expanduser()
    return Plan(
        source,
        settings,
        engines,
        listen,
        expected,
        folder,
        default_out,
        placement,
        passed_on=tuple(passed_on),
        lab=lab,
    )


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options without those that the user has left at their defaults."""
    if options.get("control_variates") is False:  # any other False stands for "not given"
        options = {**options, "control_variates": "off"}
    return {name: value for name, value in options.items() if _is_given(value)}


def _is_given(value: object) -> bool:
    return value is not None and value is not False and not (isinstance(value, tuple) and not value)
