"""The study file that equals a form."""

import json
import re

from mrip.common.errors import UsageError
from mrip.controller.api.definitions import parse_grid, parse_params
from mrip.controller.api.study_file import is_study_file
from mrip.controller.web.filled_form import FilledForm
from mrip.controller.web.form_fields import Field

_Table = dict[str, object]
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def study_text(filled: FilledForm) -> str:
    """The file's text. Raises UsageError if there can be no such file."""
    if is_study_file(filled.model):
        raise UsageError("The model is a study file already. The fields override its settings.")
    lines = [f"# mrip {filled.form.name} study.toml", f"model = {_toml(filled.model)}"]
    tables: dict[str, _Table] = {"params": {}, "grid": {}, "baseline": {}}
    for field in filled.filled:
        values = filled.values(field)
        if field.name == "baseline" and any("=" in value for value in values):
            tables["baseline"] = parse_params(values)
        elif field.name != "params":
            lines.append(f"{field.name} = {_setting(field, values)}")
    if "params" in filled.typed:
        definitions = filled.values(filled.form.fields["params"])
        tables["params"], tables["grid"] = _arguments(filled, definitions, tables["baseline"])
    for title, table in tables.items():
        lines += ["", f"[{title}]", *_entries(table)] * bool(table)
    return "\n".join(lines) + "\n"


def _arguments(filled: FilledForm, texts: list[str], baseline: _Table) -> tuple[_Table, _Table]:
    """Those that are fixed, and those that vary, as the command tells them apart."""
    if filled.form.run is None:
        return parse_params(texts), {}
    choices = {}
    for designs in (parse_grid([one]) for one in texts):
        [name] = designs[0]
        choices[name] = [design[name] for design in designs]
    aims = {filled.typed.get(aim) for aim in ("minimise", "maximise")}
    varied = {name for name, values in choices.items() if len(values) > 1}
    if "scenarios" in filled.form.fields:
        varied |= choices.keys() & (baseline if "baseline" in filled.form.fields else aims)
        if not (varied or filled.typed.keys() & {"scenarios", "range"}):
            varied = set(choices)
    fixed = {name: values[0] for name, values in choices.items() if name not in varied}
    return fixed, {name: values for name, values in choices.items() if name in varied}


def _setting(field: Field, values: list[str]) -> str:
    if field.is_switch or values == [field.for_all]:
        return "true"
    if len(values) == 1 and field.metavar in ("N", "X", "SHARE") and _NUMBER.fullmatch(values[0]):
        return values[0]
    return _toml(values[0] if len(values) == 1 else values)


def _entries(table: _Table) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
    ]


def _toml(value: object) -> str:
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return f"{{{', '.join(_entries(value))}}}"
    raise UsageError(f"A study file cannot hold the value {value!r}. Use the command.")
