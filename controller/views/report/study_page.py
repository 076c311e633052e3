"""The page of any study. assets/study.html lays it out, unless it is that of a single run."""

import json
import shlex
from dataclasses import replace
from typing import Any

from mrip.controller.experiment.study import Question, Study
from mrip.controller.results import sweep_tables
from mrip.controller.results.run import Outcome
from mrip.controller.results.sweep import SweepResult
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.report import engines, provenance, run_page, sweep_pictures
from mrip.controller.views.report.page import document, template, ui
from mrip.controller.views.report.plots import Mark
from mrip.controller.views.report.run_page import MAX_LIVE_ROWS, MAX_PICTURED
from mrip.controller.views.report.view import RunView

_PAGE = template("study.html")
_MAX_VALUES = 20  # of one argument that the list of settings shows


def report_of(folder: StudyFolder, home: str | None = None) -> str:
    outcome, run = folder.outcome(), RunView.of_folder(folder)
    content = study_content(folder.kind, folder.asked, outcome, run, home=home)
    return document(_title(folder.kind, outcome, run), content)


def study_content(
    study: type[Study[Any]],
    question: Question,
    outcome: Outcome,
    run: RunView,
    controls: str = "",
    home: str | None = None,
) -> str:
    """`run` shows the whole study as one run. `controls` must be escaped HTML."""
    if (result := outcome._by_design()) is None:
        return run_page.run_content(run, controls, home)
    names, tables = sweep_tables.estimate_names(result.points), result._tables()
    most = MAX_LIVE_ROWS if run.live else None
    left_out = len(tables[0].rows[most:]) * run.live
    figures = []
    for name in names[:MAX_PICTURED]:
        limits = [Mark("y", limit) for limit in question.limits(name)]
        figures += sweep_pictures.of_estimate(result, name, limits)
    return _PAGE.render(
        result=result,
        sentence=result._sentence(),
        run=run,
        title=_title(study, result, run),
        home=home,
        controls=controls,
        badge=run_page.status_badge(result, run.live),
        remarks=result._remarks(),
        figures=figures,
        about_figures=f"The first {MAX_PICTURED} estimates have plots."
        * (len(names) > MAX_PICTURED),
        tables=[replace(table, rows=table.rows[:most]) for table in tables],
        about_rows=f"{left_out:,} more rows will be listed at the end." * bool(left_out),
        hosts=engines.hosts(run.result),
        settings=_settings(study, question, result, run),
    )


def _title(study: type[Study[Any]], outcome: Outcome, run: RunView) -> str:
    model = provenance.title(run.model)
    return model if outcome._by_design() is None else f"{study.noun.capitalize()} of {model}"


def _settings(
    study: type[Study[Any]], question: Question, result: SweepResult, run: RunView
) -> list[tuple[str, object]]:
    varied: dict[str, dict[str, None]] = {}
    for design in result.points:
        for name, value in design.params.items():
            varied.setdefault(name, {})[str(value)] = None
    fixed = {k: v for k, v in json.loads(run.model.params).items() if k not in varied}
    arguments = [
        f"{name}={','.join(list(values)[:_MAX_VALUES])}{',...' * (len(values) > _MAX_VALUES)}"
        for name, values in varied.items()
    ]
    arguments += [f"{name}={value!r}" for name, value in fixed.items()]
    rows = dict(provenance.settings_rows(run)) | {"Arguments": " ".join(arguments)}
    rows |= question.facts()
    command = run.starts[0].command  # from Python, it is that of the user's script
    if command[:2] == ("mrip", study.name):
        rows["Command"] = ui.code(shlex.join(command))
    return list(rows.items())
