"""How the command of any study runs it."""

import sys
from pathlib import Path
from typing import Any, NoReturn

from mrip.controller.cli.outcome import conclude
from mrip.controller.cli.web import web_observers
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.runtime.plan import Plan
from mrip.controller.views.terminal.progress import progress_display


def carry_out(
    plan: Plan,
    study: type[Study[Any]],
    question: Question,
    as_json: bool = False,
    web: bool = False,
    web_listen: str | None = None,
    csv: Path | None = None,
) -> NoReturn:
    """All that a study's command does once it has its plan."""
    result = execute(plan, study, question, displays(web, web_listen), sys.stderr.isatty())
    conclude(result, as_json, csv)


def displays(web: bool, web_listen: str | None) -> list[Observer]:
    return [progress_display(), *web_observers(web, web_listen)]
