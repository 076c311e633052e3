"""The first page of `mrip web`: a form for a new study, and the earlier runs."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.controller.views.report.page import asset, document, template
from mrip.controller.web.field_errors import reworded
from mrip.controller.web.filled_form import PROGRAM, FilledForm
from mrip.controller.web.form_fields import StudyForm
from mrip.controller.web.live import script
from mrip.controller.web.model_discovery import MAX_ENTRIES, discover
from mrip.controller.web.permission import Permission
from mrip.controller.web.run_list import Link, list_runs
from mrip.controller.web.study_text import study_text

_PAGE = template(
    "home.html", __package__, max_entries=MAX_ENTRIES, reworded=reworded, PROGRAM=PROGRAM
)


@immutable
class Refill:
    """What the form opens with, in the place of what the browser remembers."""

    typed: Mapping[str, str]
    field: str = ""  # the one that `message` is about
    message: str = ""


def home_page(
    permission: Permission,
    studies: Mapping[str, StudyForm],
    page: Link,
    again: Link,
    refill: Refill | None,
) -> str:
    root = permission.root
    found = discover(root)
    runs, remarks = list_runs(root, found.runs, page, again)
    content = _PAGE.render(
        root=root,
        found=found,
        offered=found.offered(permission.allowed),
        allowed=[name for name in permission.allowed if ":" not in name],
        studies=studies.values(),
        runs=runs,
        about_runs=remarks,
        refill=refill and json.dumps(vars(refill)),
    )
    code, style = asset("form.js", __package__), asset("form.css", __package__)
    return document(root.name, content, script=f"{script()}\n{code}", style=style)


def equivalents(filled: FilledForm) -> dict[str, Any]:
    """The command and the study file that do what the form does, or else a note on why not."""
    made = {"command": "", "file": "", "note": ""}
    try:
        made["command"] = shlex.join(filled.command())
        made["file"] = study_text(filled)
    except UsageError as error:
        made["note"] = reworded(filled.form, str(error))
    return made
