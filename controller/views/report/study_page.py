"""The page of any study. assets/study.html lays it out, unless it is that of a single run."""

import json
import re
from dataclasses import replace
from typing import Any

from mrip.common.text import some_of
from mrip.controller.experiment.study import Question, Study
from mrip.controller.results import sweep_tables, words
from mrip.controller.results.charts import MAX_CHARTED, Chart, Reference
from mrip.controller.results.run import Outcome
from mrip.controller.results.swept_values import NAME
from mrip.controller.results.table import MAX_PRINTED_ROWS, Table
from mrip.controller.store.record import SINGLE_RUN
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.views.report import engines, method, pictures, provenance, repeating, run_page
from mrip.controller.views.report.page import document, template, ui
from mrip.controller.views.report.run_page import MAX_LIVE_ROWS
from mrip.controller.views.report.view import RunView

_PAGE = template("study.html")
_MAX_VALUES = 20  # of one argument that the list of settings shows


def report_of(folder: StudyFolder, home: str | None = None) -> str:
    run = RunView.of_folder(folder)
    content = study_content(folder.kind, folder.asked, folder.outcome(), run, home=home)
    return document(_title(folder.kind, run), content)


def charts_of(folder: StudyFolder) -> list[Chart]:
    """Those of the folder's report."""
    if folder.study == SINGLE_RUN:
        return pictures.of_run(RunView.of_folder(folder))
    return _charts(folder.outcome(), folder.asked)


def page_of_table(table: Table) -> str:
    return document("Summary", ui.hint(table.caption) + ui.table("Summary", table))


def study_content(
    study: type[Study[Any]],
    question: Question,
    result: Outcome,
    run: RunView,
    controls: str = "",
    home: str | None = None,
) -> str:
    """`run` shows the whole study as one run. `controls` must be escaped HTML."""
    if study.name == SINGLE_RUN:
        return run_page.run_content(run, controls, home)
    designs, charts = result._by_design(), _charts(result, question)
    some_lack = len(sweep_tables.estimate_names(result._runs())) > MAX_CHARTED
    some_lack &= len({chart.estimate for chart in charts}) == MAX_CHARTED
    ended = bool(result.observations) and not run.live
    commands = repeating.study_commands(study, run) if ended else []
    return _PAGE.render(
        result=result,
        designs=result._design_count() if designs else None,
        answer=re.split(r"(?<=\.) (?=[A-Z])", result._sentence(), maxsplit=1),
        run=run,
        title=_title(study, run),
        home=home,
        controls=controls,
        badge=run_page.status_badge(result, run.live),
        remarks=designs._remarks() if designs else [],
        charts=charts,
        about_charts=f"The first {MAX_CHARTED} estimates have plots." * some_lack,
        tables=_tables(study, result, run),
        hosts=engines.hosts(run.result),
        method=ended and method.of_study(study, question, result, run),
        settings=_settings(question, result, run),
        commands="\n".join(commands),
        advice=commands and repeating.advice_for_study(run),
    )


def _title(study: type[Study[Any]], run: RunView) -> str:
    model = provenance.title(run.model)
    return model if study.name == SINGLE_RUN else f"{study.noun.capitalize()} of {model}"


def _charts(result: Outcome, question: Question) -> list[Chart]:
    """The result's charts. One that has an estimate on an axis gets the targets for it."""
    charts = []
    for chart in result._charts():
        targets = [
            Reference(axis, limit, f"target {limit:g}")
            for axis in ("x", "y")
            if chart.estimate and chart.axis(axis).label == chart.estimate
            for limit in question.limits(chart.estimate)
        ]
        charts.append(replace(chart, references=[*chart.references, *targets]))
    return charts


def _tables(study: type[Study[Any]], result: Outcome, run: RunView) -> list[Table]:
    """Only a study in which each design has an answer of its own lists them all."""
    most = (MAX_LIVE_ROWS if run.live else None) if study.designs_stand_alone else MAX_PRINTED_ROWS
    shown_above = result._sentence(), words.headline(result)
    tables = []
    for table in result._tables():
        notes = list(table.notes)
        if left_out := len(table.rows) - len(table.rows[:most]):
            notes.insert(0, f"{left_out:,} more rows are not listed. The CSV table has them all.")
        caption = "" if table.caption in shown_above else table.caption
        notes += [sweep_tables.PAIRED] * ("Pairs" in table.headings)
        tables.append(replace(table, rows=table.rows[:most], caption=caption, notes=notes))
    return tables


def _settings(question: Question, result: Outcome, run: RunView) -> list[tuple[str, object]]:
    """A study that finds its own designs gives their ranges among the question's facts."""
    varied: dict[str, dict[str, None]] = {}
    for design in question.designs:
        for name, value in design.shown.items():
            varied.setdefault(name, {})[str(value)] = None
    designs = result._by_design()
    unfixed = {
        *varied,
        *(name for one in (designs.points if designs else ()) for name in one.params),
    }
    fixed = {k: v for k, v in json.loads(run.model.params).items() if k not in unfixed}
    scenarios = some_of(list(varied.pop(NAME, ())), _MAX_VALUES, between="; ")
    arguments = [
        f"{name}={','.join(list(values)[:_MAX_VALUES])}{',...' * (len(values) > _MAX_VALUES)}"
        for name, values in varied.items()
    ]
    arguments += [f"{name}={value!r}" for name, value in fixed.items()]
    rows = {"Model": None, "Scenarios": scenarios} | dict(provenance.settings_rows(run))
    rows["Arguments"] = " ".join(arguments)
    return list((rows | question.facts()).items())
