"""Runs a study for its command: shows the progress, prints the result and exits."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import click

from mrip.controller.cli.outcome import conclude
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.views.extras import import_extra
from mrip.controller.views.terminal.progress import progress_display


class _TablesAhead(Observer):
    """Loads what prints the result, while the controller has only to wait."""

    def wind_down(self) -> None:
        import_module("mrip.controller.views.terminal.tables")


def carry_out(
    plan: Plan,
    study: type[Study[Any]],
    question: Question,
    as_json: bool = False,
    web: bool = False,
    web_listen: str | None = None,
    csv: Path | None = None,
) -> NoReturn:
    if (context := click.get_current_context(silent=True)) and context.obj:
        context.obj(plan, study, question)  # the form of `mrip web` takes over, and never returns
    observers = displays(web, web_listen) + [_TablesAhead()] * (not as_json)
    result = execute(plan, study, question, observers, sys.stderr.isatty())
    conclude(result, as_json, csv)


def displays(web: bool, web_listen: str | None) -> list[Observer]:
    if not web and web_listen is None:
        return [progress_display()]
    import_extra("tornado", "The web page")
    from mrip.controller.web.live import LivePage

    return [progress_display(), LivePage(web_listen)]
