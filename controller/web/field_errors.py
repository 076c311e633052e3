"""Finds the field that an error is about, and words the error for someone who sees the form."""

import re
from collections.abc import Iterator

from mrip.common.errors import MripError
from mrip.controller.api.design_options import DESIGN_OPTIONS
from mrip.controller.experiment.study import Study
from mrip.controller.web.filled_form import PROGRAM, FilledForm
from mrip.controller.web.form_fields import Field, StudyForm, label_for

_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
# What the user typed comes back in quotes, and is matched first so that it stays as it is.
_FLAG = re.compile(
    rf"{_QUOTED}|(?P<lead>\b(?:[Aa]dd|[Pp]ass|[Gg]ive|as in|such as|as with) )?"
    r"(?<![\w-])(?P<flag>--[a-z][a-z-]*|-[A-Za-z])(?![\w-])"
    rf"(?: (?P<value>{_QUOTED}|[^\s'-]\S*?(?=[.,;:?]?(?:\s|$))))?"
)
_EXAMPLE = re.compile(r"""[\d=:'"]|^[A-Z]{2}""")  # tells a flag's value from the next word
_OF_OTHER_STUDIES = {one.flags[0]: label_for(one.keyword) for one in DESIGN_OPTIONS}
_NOT_FOR_A_PAGE = re.compile(
    r" In a shell, [^.]*\.|, or from Python \{.*?\}|, which follows --, as in `[^`]*`"
)


def blamed(filled: FilledForm, message: str) -> str:
    """The name of the field at fault. The checks do not say, so each is left out in turn."""
    without = {field: _error_of(filled.without(field)) for field in filled.filled}
    cures = [field for field, other in without.items() if other is None]
    suspects = cures or [field for field, other in without.items() if other != message]
    mentioned = list(_mentioned(filled.form, message))
    for field in mentioned:
        if field in suspects and (cures or field == mentioned[0]):
            return field.name
    lacking = [field for field in mentioned if field not in without]
    if not cures and lacking and not set(mentioned) & set(suspects):
        return lacking[0].name
    if not suspects:
        return "program" if filled.typed.get("model") == PROGRAM else "model"
    return max(suspects, key=lambda field: _echo(filled.values(field), message)).name


def _echo(values: list[str], message: str) -> tuple[bool, int]:
    """Whether the message quotes one of the values, and how many of their words it has."""
    words = set(re.findall(r"\w+", message)) & set(re.findall(r"\w+", " ".join(values)))
    return any(repr(value) in message for value in values), len(words)


def first_mentioned(form: StudyForm, message: str) -> str:
    """The name of the first field that the message speaks of, or ""."""
    return next((field.name for field in _mentioned(form, message)), "")


def with_label(form: StudyForm, name: str, message: str) -> str:
    """The message as it stands beside the field of this name."""
    label = form.fields[name].label if name in form.fields else name.capitalize()
    text = reworded(form, message, name)
    return text if text.startswith(f"“{label}") or not label else f"{label}: {text}"


def reworded(form: StudyForm, message: str, beside: str = "") -> str:
    """With labels in the place of flags. `beside` names the field at which the text will stand."""
    fields, example_ends = _by_flag(form), -1

    def label(found: re.Match[str]) -> str:
        nonlocal example_ends
        if (field := fields.get(found["flag"])) is None:
            other = _OF_OTHER_STUDIES.get(flag := found["flag"])
            return found[0].replace(flag, f"“{other}”", 1) if other else found[0]
        lead, value, name = found["lead"] or "", found["value"] or "", f"“{field.label}”"
        if value == field.metavar and value.isalpha():  # as in "with --steps N"
            return lead + name
        if field.is_switch and lead.lower() in ("add ", "pass ", "give "):
            lead = "Tick " if lead.istitle() else "tick "
        follows = found.start() == example_ends + 1 > 0
        exemplified = follows or "as" in lead.split() or _EXAMPLE.search(value)
        if field.is_switch or not (value and exemplified):
            return f"{lead}{name} {value}".rstrip()
        example_ends = found.end()
        where = f" under {name}" * (field.name != beside)
        return "with " * follows + lead + value.strip("'") + where

    text = _FLAG.sub(label, _NOT_FOR_A_PAGE.sub("", message))
    return re.sub(r"`mrip (\w+)`", _study_named, text)


def _study_named(command: re.Match[str]) -> str:
    return f"the study “{command[1].capitalize()}”" if command[1] in Study.by_name else command[0]


def _by_flag(form: StudyForm) -> dict[str, Field]:
    return {flag: field for field in form.fields.values() for flag in field.option.opts}


def _mentioned(form: StudyForm, message: str) -> Iterator[Field]:
    """The field whose label opens the message, as in "The seed must", and those of its flags."""
    for field in form.fields.values():
        if re.match(rf"(The|An?) {re.escape(field.label.lower())}\b", message):
            yield field
    fields = _by_flag(form)
    yield from (fields[one["flag"]] for one in _FLAG.finditer(message) if one["flag"] in fields)


def _error_of(filled: FilledForm) -> str | None:
    try:
        filled.planned()
    except MripError as error:
        return str(error)
    return None
