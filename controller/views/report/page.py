"""Fills in the templates of pages. A page is one file, with its styles and scripts inside."""

import base64
import functools
import hashlib
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined, Template

from mrip.common import text
from mrip.controller.results import words
from mrip.controller.views.drawing import svg
from mrip.controller.views.drawing.layout import NO_VALUES, Layout

_SCRIPTS = ("plots.js", "page.js")


@functools.cache
def asset(name: str, package: str = "mrip.controller.views.report") -> str:
    return files(package).joinpath("assets", name).read_text(encoding="utf-8")


def template(name: str, package: str = "mrip.controller.views.report", **names: object) -> Template:
    """The template escapes its values. It can use `names`, `words`, `text` and `ui`'s macros."""
    return _ENVIRONMENT.from_string(asset(name, package), names)


def document(title: str, content: str, script: str = "", style: str = "") -> str:
    """`content` must be escaped HTML. `script` may talk to the server that the page came from."""
    style = asset("page.css") + style
    code = "\n".join([*map(asset, _SCRIPTS), script])
    # If a user's text is ever left unescaped, this stops it from running or loading anything.
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(code)}; "
        "img-src data:; base-uri 'none'; form-action 'none'" + "; connect-src 'self'" * bool(script)
    )
    return str(ui.document(title, policy, style, content, code))


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _spelt_out(value: object) -> object:
    if value is None:
        return ""
    if hasattr(value, "__html__") or str(value).isprintable():
        return value
    return text.printable(str(value), keep="\n")


_ENVIRONMENT = Environment(
    autoescape=True,
    finalize=_spelt_out,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.globals |= {"words": words, "text": text}
ui: Any = template("ui.html", svg=svg, Layout=Layout, NO_VALUES=NO_VALUES).module
_ENVIRONMENT.globals["ui"] = ui
