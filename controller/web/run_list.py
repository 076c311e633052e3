"""The list of earlier runs, with what tells each from the others."""

import collections
import functools
import json
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from mrip.common.errors import UsageError
from mrip.common.settings.run import make_settings
from mrip.common.text import some_of
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.store.reader import RunFolder
from mrip.controller.store.record import ANSWER, RESULT
from mrip.controller.studies.single.study import Run
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.report.page import ui
from mrip.controller.views.report.provenance import title
from mrip.controller.views.report.run_page import status_badge
from mrip.controller.web.form_fields import label_for

MAX_RUNS_LISTED = 200
_MAX_ANSWER_BYTES = 2**20  # a larger answer is left to the report
_MAX_VALUES = 6  # of one argument
_MAX_ESTIMATES = 3
_MAX_CHARACTERS = 400  # of one line
_END_OF_A_TRACEBACK = re.compile(r"(?m)^  .*\n(\S.*)")

Link = Callable[[RunFolder], str | None]


class ListedRun(NamedTuple):
    folder: str
    page: str | None
    again: str | None  # the address of the form, filled in as for this run
    title: str
    started: str
    badge: object
    arguments: str
    settings: list[str]
    answer: str


def list_runs(
    root: Path, names: Sequence[str], page: Link, again: Link
) -> tuple[list[ListedRun], list[str]]:
    """The newest runs first, and remarks on those that are left out."""
    folders, remarks = [], []
    for name in names:
        try:
            folders.append(StudyFolder(root / name))
        except UsageError as error:
            remarks.append(str(error))
    folders.sort(key=_started, reverse=True)
    if len(folders) > MAX_RUNS_LISTED:
        remarks.insert(0, f"These are the newest {MAX_RUNS_LISTED} of {len(folders):,}.")
    del folders[MAX_RUNS_LISTED:]
    runs = [_listed(root, folder, page(folder), again(folder)) for folder in folders]
    alike = collections.Counter((run.title, run.arguments, *run.settings) for run in runs)
    for run, folder in zip(runs, folders, strict=True):
        if alike[run.title, run.arguments, *run.settings] > 1:
            run.settings.append(f"Seed: {folder.record.settings.seed}")
    return runs, remarks


def _started(folder: RunFolder) -> str:
    return folder.record.starts[0].time[:19].replace("T", " ")


def _listed(root: Path, folder: StudyFolder, page: str | None, again: str | None) -> ListedRun:
    model = folder.record.model
    try:
        badge, answer = _ending(folder.path, _saved_at(folder), bool(folder.is_live()))
        arguments, settings = _asked(folder.path, folder.record.run, len(folder.record.starts))
    except UsageError as error:
        badge, answer, arguments, settings = ui.badge("Damaged", "failed"), str(error), "", []
    return ListedRun(
        folder.path.relative_to(root).as_posix(),
        page,
        again,
        _cut(f"{folder.kind.noun.capitalize()} of {shlex.join(model.command) or title(model)}"),
        _started(folder),
        badge,
        _cut(arguments),
        list(map(_cut, settings)),
        _cut(answer),
    )


@functools.lru_cache(maxsize=2 * MAX_RUNS_LISTED)
def _asked(path: Path, _run: str, _starts: int) -> tuple[str, list[str]]:
    """The arguments, and the settings that are not the defaults. Only a resume changes them."""
    folder = StudyFolder(path)
    defaults, facts = make_settings().to_options(), folder.asked.facts()
    arguments = facts.pop("Arguments") if "Arguments" in facts else _arguments(folder)
    for name, given in folder.record.settings.to_options().items():
        if given != defaults[name]:
            text = ", ".join(map(str, given)) if isinstance(given, list) else given
            facts.setdefault(label_for(name), text)
    settings = [label if one is True else f"{label}: {one}" for label, one in facts.items() if one]
    return str(arguments or ""), settings


def _arguments(folder: StudyFolder) -> str:
    values: dict[str, dict[str, None]] = {}
    for design in folder.asked.designs:
        for name, value in design.shown.items():
            values.setdefault(name, {})[str(value)] = None
    searched = {one.name for one in getattr(folder.asked, "ranges", ())}  # its facts give these
    for name, value in json.loads(folder.record.model.params).items():
        if name not in searched:
            values.setdefault(name, {str(value): None})
    return " ".join(f"{k}={some_of(list(v), _MAX_VALUES, between=',')}" for k, v in values.items())


def _saved_at(folder: StudyFolder) -> tuple[int, ...]:
    files = folder.path / RESULT, folder.path / ANSWER
    return tuple(path.stat().st_mtime_ns for path in files if path.is_file())


@functools.lru_cache(maxsize=2 * MAX_RUNS_LISTED)
def _ending(path: Path, _saved_at: tuple[int, ...], live: bool) -> tuple[object, str]:
    """The badge, and the answer in a line or two."""
    folder = StudyFolder(path)
    is_small = (path / ANSWER).is_file() and (path / ANSWER).stat().st_size <= _MAX_ANSWER_BYTES
    result = folder.result()
    outcome = folder.outcome() if is_small else result
    if result.status == "failed":
        reason = (result.reason or "").strip()
        answer = " ".join([reason.partition("\n")[0], *_END_OF_A_TRACEBACK.findall(reason)[-1:]])
    elif folder.kind.noun == Run.noun:  # with uncertain inputs too
        estimates = [one for run in outcome._runs()[:1] for one in run.estimates]
        first = sorted(estimates, key=lambda one: not one.requested)[:_MAX_ESTIMATES]
        answer = ", ".join(map(_with_precision, first))
    else:
        answer = outcome._sentence() if is_small else ""
    return status_badge(outcome, live), answer


def _with_precision(estimate: Estimate) -> str:
    return f"{estimate.name} = {words.value(estimate) or '?'} {words.precision(estimate)}".strip()


def _cut(text: str) -> str:
    return text if len(text) <= _MAX_CHARACTERS else text[:_MAX_CHARACTERS] + "…"
