"""Checks the options that are only for programs, or only for Python, before any engine starts."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from mrip.common.errors import UsageError, suggestion
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.engine.external import invocation
from mrip.engine.external.patterns import parse_patterns


def with_program_options(
    settings: Settings, source: ModelSource, params: Collection[str]
) -> Settings:
    """The settings as engines need them. Raises UsageError if these options cannot work."""
    for flag, value in ("--steps", settings.steps), ("--time-column", settings.time_column):
        if value is not None and source.kind in ("program", "reference"):
            raise UsageError(f"{flag} is for a model of your own in Python.")
    if source.kind != "program":
        for flag, given in ("--read", settings.read is not None), ("--match", settings.match):
            if given:
                raise UsageError(
                    f"{flag} is for a program, which follows --, as in `-- python sim.py {{seed}}`."
                    " A model function returns its results, or passes them to sim.observe."
                )
        return settings
    patterns = parse_patterns(settings.match)
    for pattern in patterns:
        if pattern.occurrence is not None and not settings.terminating:
            raise UsageError(f"{pattern.option} gives one value, so it needs --terminating.")
    names = dict.fromkeys(pattern.name for pattern in patterns)
    if settings.read is not None:
        return replace(settings, read=_checked_file(settings.read, params))
    # The names become estimates, so that a pattern that fits no line is reported, not ignored.
    return replace(settings, specs=settings.specs or tuple(map(Spec, names)))


def _checked_file(read: str, params: Collection[str]) -> str:
    known = [*invocation.OWN_PLACEHOLDERS, *params]
    for name in sorted(invocation.placeholders([read]).difference(known)):
        raise UsageError(
            f"--read {read} has {{{name}}}, which is none of {', '.join(known)}."
            f"{suggestion(name, known)}"
        )
    if os.path.basename(read) in ("", ".", "..", "-", "{tmp}") or "\0" in read:  # noqa: PTH119
        raise UsageError(f"--read takes the name of a file that the program writes, not {read!r}.")
    if "{tmp}" in read[1:] and "tmp" not in params:
        raise UsageError(f"{{tmp}} is a whole path, so it must come first in --read {read}.")
    if Path(read).is_dir():
        raise UsageError(f"--read {read} is a folder. Name the file in it that holds the results.")
    if not read.startswith(("/", "~/")):
        return read
    path = Path(read).expanduser()
    path = path.parent.resolve() / path.name
    if not path.is_relative_to(Path.cwd()):
        raise UsageError(
            f"--read {read} would be one file for all engines. Name it by a relative path, or let "
            f"the program write in {{tmp}}, with --read '{{tmp}}/{path.name}'."
        )
    return str(path.relative_to(Path.cwd()))
