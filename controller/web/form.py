"""The first page of `mrip web`: a form for a new run, and the earlier runs."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from mrip.common.errors import UsageError
from mrip.common.settings.methods import METHODS
from mrip.controller.api.definitions import parse_params
from mrip.controller.api.run import plan_run
from mrip.controller.hosts.cores import usable_cores
from mrip.controller.results import words
from mrip.controller.results.table import Table
from mrip.controller.runtime.plan import Plan
from mrip.controller.store.reader import RunFolder
from mrip.controller.views.report.page import ui
from mrip.controller.views.report.provenance import title
from mrip.controller.views.report.run_page import status_badge
from mrip.controller.web.commands import forms
from mrip.controller.web.model_discovery import discover

MAX_RUNS_LISTED = 200
_PASSED_ON = (
    "engines",
    "precision",
    "abs_precision",
    "confidence",
    "method",
    "max_time",
    "seed",
    "per",
    "times",
)

Link = Callable[[RunFolder], str]  # to the page of a run


def home_content(root: Path, link: Link) -> str:
    found, folders, remarks = discover(root), [], []
    for name in found.runs:
        try:
            folders.append(RunFolder(root / name))
        except UsageError as error:
            remarks.append(str(error))
    folders.sort(key=_started, reverse=True)
    if len(folders) > MAX_RUNS_LISTED:
        remarks.insert(0, f"These are the newest {MAX_RUNS_LISTED} of {len(folders):,}.")
    if not found.runs:
        remarks.append("None under this folder.")
    rows = [_row(root, folder, link) for folder in folders[:MAX_RUNS_LISTED]]
    runs = Table(("Folder", "Model", "Started", "Status", "First estimate"), rows, left=5)
    return str(forms.home(root, found, runs, remarks, METHODS, usable_cores()))


def plan_from(fields: Mapping[str, str], root: Path) -> Plan:
    model = fields.get("model", "")
    if model not in discover(root).models:
        raise UsageError(f"{model!r} is not one of the models under {root}.")
    definitions = re.split(r"[,\s]+(?=\w+\s*=)", fields.get("params", ""))
    return plan_run(
        str(root / model),
        params=parse_params(filter(None, definitions)),
        estimate=[text for text in fields.get("estimate", "").split(",") if text.strip()],
        terminating="terminating" in fields,
        default_out=True,
        **{name: fields.get(name) for name in _PASSED_ON},
    )


def _started(folder: RunFolder) -> str:
    return "".join(start.time[:19].replace("T", " ") for start in folder.record.starts[:1])


def _row(root: Path, folder: RunFolder, link: Link) -> tuple[object, ...]:
    try:
        result = folder.result()
    except UsageError:
        status, estimates = ui.badge("Damaged", "failed"), []
    else:
        status, estimates = status_badge(result, bool(folder.is_live())), result.estimates[:1]
    return (
        ui.link(folder.path.relative_to(root), link(folder)),
        title(folder.record.model),
        _started(folder),
        status,
        "".join(f"{e.name} = {words.value(e) or '?'} {words.precision(e)}" for e in estimates),
    )
