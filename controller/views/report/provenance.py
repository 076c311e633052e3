"""What a reader needs to know how a result came about, and to get it again."""

import json
import os
import shlex
from pathlib import Path

from mrip.common.health import NOT_REPEATABLE
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.formulas import definition_of
from mrip.common.settings.specs import Goal
from mrip.common.text import counted, percent
from mrip.common.units import times_text
from mrip.controller.store.record import ModelRecord, Start
from mrip.controller.views.report.page import ui
from mrip.controller.views.report.view import RunView


def title(model: ModelSource | ModelRecord) -> str:
    named = model.kind == "module" or (model.kind == "file" and model.function != "model")
    return f"{model.target}:{model.function}" if named else model.target


def precision_wanted(goal: Goal) -> str:
    bounds = goal.relative and percent(goal.relative), goal.absolute and f"{goal.absolute:g}"
    return " or ".join(f"±{bound}" for bound in bounds if bound)


def settings_rows(run: RunView) -> list[tuple[str, object]]:
    settings, model = run.settings, run.model
    limits = (
        settings.max_time and f"{settings.max_time:g} s",
        settings.max_observations and counted(settings.max_observations, run.noun),
    )
    least = (
        (settings.min_observations or 0, run.noun),
        (settings.min_replications or 0, "replication"),
    )
    estimates = ", ".join(spec.text for spec in settings.specs)
    starts = (f"{one.time.replace('T', ' ')} on {one.host}" for one in run.starts if one.time)
    together = ", for all estimates together" * settings.simultaneous
    return [
        ("Model", shlex.join(model.command) or title(model)),
        ("Arguments", ", ".join(_definitions(model))),
        ("Kind of run", "terminating" if settings.terminating else "steady state"),
        ("Estimates", estimates or "the mean of every measure"),
        ("Derived", "; ".join(map(definition_of, settings.derived))),
        ("Precision", precision_wanted(settings.goal)),
        ("Confidence", percent(settings.goal.confidence) + together),
        ("Method", settings.method),
        ("Warm-up", None if settings.warmup is None else str(settings.warmup)),
        ("At least", ", ".join(counted(*pair) for pair in least if pair[0])),
        ("Per", settings.terminating and settings.per),
        ("Times", times_text(settings.times)),
        ("Limits", ", ".join(limit for limit in limits if limit)),
        ("Seed", ui.code(settings.seed)),
        ("Model digest", ui.code(model.digest)),
        ("Versions", "; then ".join(dict.fromkeys(map(_versions, run.starts)))),
        ("Started", "; resumed ".join(starts)),
    ]


def repeat_command(run: RunView) -> str:
    """A shell command; or a Python call, if the model or an argument was given as an object."""
    options, model = _options(run), run.model
    if model.pickled:
        options["params"] = json.loads(model.params)
        given = ", ".join(f"{key}={value!r}" for key, value in options.items() if value)
        name = model.target if model.kind == "function" else repr(_model_argument(model))
        return f"mrip.run({name}, {given})"
    command = ["mrip", "run"] if model.command else ["mrip", "run", str(_model_argument(model))]
    for definition in _definitions(model):
        command += ["-D", definition]
    for key, value in options.items():
        flag = {"engines": "-n", "estimate": "-e"}.get(key, "--" + key.replace("_", "-"))
        if isinstance(value, bool):
            command += [flag] * value
        elif value is not None:
            for each in value if isinstance(value, list) else [value]:
                command += [flag, str(each)]
    return shlex.join([*command, "--", *model.command] if model.command else command)


def repeat_advice(run: RunView) -> str:
    settings, model = run.settings, run.model
    advice = f"Run it in {_working_folder(model)}. " if model.digests or model.command else ""
    if (hosts := len({engine.host for engine in run.result.engines})) > 1:
        advice += f"This run had {len(run.result.engines):,} engines on {hosts:,} hosts. "
    if model.pickled:
        advice += "Set up the same functions and objects as before: a report cannot print them. "
    if any(note.startswith(NOT_REPEATABLE) for note in run.result.notes):
        return advice + "It gives other digits, because the seed does not fix the random numbers."
    if settings.reproducible or settings.terminating:
        return advice + (
            "It gives the same digits, unless this run was stopped, met a time limit, lost an "
            "engine or had its precision changed."
        )
    return advice + (
        "It draws the same random numbers, but where it stops depends on the engines' speed, so "
        "the digits will differ within the precision. A reproducible run repeats every digit."
    )


def _versions(start: Start) -> str:
    return ", ".join(f"{name} {version}" for name, version in sorted(start.versions.items()))


def _options(run: RunView) -> dict[str, object]:
    """The run's settings, as keyword arguments of `mrip.run`."""
    settings, model = run.settings, run.model
    return {
        "engines": min(len(run.result.engines), MAX_ENGINES_ON_A_HOST) or None,
        **settings.to_options(),
        "include": [_path(model, name) for name in model.digests if not _is_main(model, name)],
        "seed": settings.seed,
    }


def _definitions(model: ModelSource) -> list[str]:
    return [f"{name}={value!r}" for name, value in json.loads(model.params).items()]


def _model_argument(model: ModelSource) -> str | list[str]:
    if model.kind == "file":
        return _path(model, model.target) + title(model).removeprefix(model.target)
    return list(model.command) or title(model)


def _is_main(model: ModelSource, name: str) -> bool:
    if model.command:
        return _path(model, name) == os.path.normpath(model.command[0])
    return name in (model.target, f"{model.target}.py")


def _working_folder(model: ModelSource) -> Path:
    return Path(model.root, model.working_folder)


def _path(model: ModelSource, name: str) -> str:
    return os.path.relpath(Path(model.root, name), _working_folder(model))
