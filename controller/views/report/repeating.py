"""The commands that give a study's result again, from those with which it was started."""

import re
import shlex
from collections.abc import Container, Sequence

from mrip.common.health import NOT_REPEATABLE
from mrip.controller.views.report.view import RunView

_GOAL = "precision", "abs_precision", "confidence"
_LIMITS = "max_time", "max_observations", "hang_after"
_FOLDER = "again"  # for a sweep that must be resumed to get its further designs


def study_commands(name: str, run: RunView) -> list[str]:
    """Empty for a study that was started from Python, whose command is that of a script."""
    first, *later = (start.command for start in run.starts)
    if first[:2] != ("mrip", name.rpartition(".")[2]):
        return []
    split = first.index("--") if "--" in first else len(first)
    settings: dict[str, object] = {}
    if later:  # a resume may have changed these, or dropped a limit that had been reached
        options = run.settings.to_options() | {"max_time": None}
        changed = any(_split(one, _flags(_GOAL))[1] for one in later)
        settings = {key: options[key] for key in (*_LIMITS, *(_GOAL if changed else ()))}
    added = list(filter(None, (_split(one, ("-D",))[1] for one in later)))
    settings |= {"seed": run.settings.seed, "out": _FOLDER if added else None}
    words = _split(first[:split], _flags(list(settings)))[0]
    for flag, value in zip(_flags(list(settings)), settings.values(), strict=True):
        words += [flag, str(value)] * (value is not None)
    commands = [[*words, *first[split:]], *(["mrip", "resume", _FOLDER, *one] for one in added)]
    return list(map(shlex.join, commands))


def advice_for_study(run: RunView) -> str:
    where = f"Run it in {run.starts[0].working_folder}. "
    if any(NOT_REPEATABLE in note for note in run.result.notes):
        return where + "It gives other digits, because the seed does not fix the random numbers."
    if run.settings.terminating or run.settings.reproducible:
        return where + "It gives the same digits, unless the study was stopped or met a limit."
    return where + "The digits will differ within the precision, as they depend on the engines."


def _flags(keywords: Sequence[str]) -> list[str]:
    return ["--" + keyword.replace("_", "-") for keyword in keywords]


def _split(command: Sequence[str], flags: Container[str]) -> tuple[list[str], list[str]]:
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
