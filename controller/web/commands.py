"""The controls of the live page, and the requests that they make."""

from collections.abc import Mapping
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.protocol.messages import MAX_ENGINES_ON_A_HOST
from mrip.common.settings.run import make_goal
from mrip.common.text import counted
from mrip.controller.hosts.pool import engine_count
from mrip.controller.runtime.commands import AddEngines, ChangeGoal, Request, StopRun
from mrip.controller.views.report.page import template
from mrip.controller.views.report.provenance import precision_wanted
from mrip.controller.views.report.view import RunView

forms: Any = template("forms.html", __package__, max_engines=MAX_ENGINES_ON_A_HOST).module


def request_for(action: str, fields: Mapping[str, str], run: RunView) -> tuple[Request, str]:
    """The request, and what to tell the user."""
    if run.result.status != "running":
        raise UsageError("The run has ended.")
    if action == "add":
        if run.settings.fixed_engines:
            raise UsageError("A reproducible run keeps the engines that it started with.")
        count = engine_count(fields.get("count", ""))
        return AddEngines(count), f"Asked for {counted(count, 'more engine')}."
    if action == "precision":
        relative, absolute = fields.get("precision"), fields.get("abs_precision")
        if relative is None and absolute is None:
            raise UsageError("Give a precision, such as 2%, or an absolute one.")
        goal = make_goal(relative, absolute, run.settings.goal.confidence)
        own = any(spec.precision for spec in run.settings.specs)
        return ChangeGoal(goal), (
            f"The precision is now {precision_wanted(goal)}."
            + " Estimates with a precision of their own keep it." * own
        )
    return StopRun("the web page"), "Stopping."
