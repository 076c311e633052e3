"""The commands that give a study's result again, from those with which it was started."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mrip.common.health import NOT_REPEATABLE
from mrip.controller.experiment.study import Study
from mrip.controller.views.report.view import RunView

_GOAL = "precision", "abs_precision", "confidence"
_LIMITS = "max_time", "max_observations"
_FOLDER = "again"  # for a study that is repeated in several steps


def study_commands(study: type[Study[Any]], run: RunView) -> list[str]:
    """Empty for a study that was started from Python, whose command is that of a script.

    A resume with a new goal or new designs is a step of its own, since one step to the final goal
    would stop at other counts.
    """
    first, *resumes = [start.command for start in run.starts] or [()]
    if first[:2] != ("mrip", study.name.rpartition(".")[2]):
        return []
    changes = (_split(one, ["-D", *_flags(_GOAL)])[1] for one in resumes)
    steps = [["mrip", "resume", _FOLDER, *change] for change in changes if change]
    now = run.settings.to_options()
    start: dict[str, object] = {"seed": run.settings.seed, "out": _FOLDER if steps else None}
    # The goal may also have been changed on the live page.
    end = {key: now[key] for key in (("confidence",) if study.why_no_precision else _GOAL)}
    if resumes:
        start |= dict.fromkeys(_LIMITS) | {"hang_after": now["hang_after"]}
        end["max_observations"] = now["max_observations"]
    commands = [_with_options(first, start), *steps]
    commands[-1] = _with_options(commands[-1], end)
    return list(map(shlex.join, commands))


def advice_for_study(run: RunView) -> str:
    where = f"Run it in {run.starts[0].working_folder}. "
    if any(NOT_REPEATABLE in note for note in run.result.notes):
        return where + "It gives other digits, because the seed does not fix the random numbers."
    if run.settings.terminating or run.settings.reproducible:
        return where + (
            "It gives the same digits, unless the study was stopped, met a limit or had its "
            "precision changed on the live page."
        )
    return where + "The digits will differ within the precision, as they depend on the engines."


def _with_options(command: Sequence[str], options: Mapping[str, object]) -> list[str]:
    """They replace those that it has. The value None only removes one."""
    program = command.index("--") if "--" in command else len(command)
    words = _split(command[:program], _flags(options))[0]
    for flag, value in zip(_flags(options), options.values(), strict=True):
        words += [flag, str(value)] * (value is not None)
    return [*words, *command[program:]]


def _flags(keywords: Iterable[str]) -> list[str]:
    return ["--" + keyword.replace("_", "-") for keyword in keywords]


def _split(command: Sequence[str], flags: Sequence[str]) -> tuple[list[str], list[str]]:
    """The words without these options, and the words of these options. Each takes a value."""
    kept: list[str] = []
    taken: list[str] = []
    words = iter(command)
    for word in words:
        flag = re.match(r"--[^=]*|-.|", word)[0]  # type: ignore[index]
        if flag not in flags:
            kept.append(word)
        else:
            taken += [word, next(words, "")] if word == flag else [word]
    return kept, taken
