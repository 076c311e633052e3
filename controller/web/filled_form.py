"""A form as the user has filled it in. It is turned into a command, and that command is run."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import click

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.controller.experiment.study import Question, Study
from mrip.controller.runtime.plan import Plan
from mrip.controller.web.form_fields import Field, StudyForm

PROGRAM = "--"  # as the value of the field `model`; the field `program` then has the command
_MAX_DEPTH = 20  # of the brackets within which a line is never split
_ENCLOSED = re.compile(r"""(?<!\w)("[^"]*"|'[^']*')(?!\w)|[(\[{][^()\[\]{}]*[)\]}]""")
_NAME = r"[^\W\d][\w.:]*\s*=(?!=)"
_WHOLE_LINES = ("match",)  # the fields in which a comma is only text


class FieldError(UsageError):
    """An error that is known to belong to this field."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


@dataclass
class Planned(Exception):
    """What a command would carry out. It is raised to take that over from the command."""

    plan: Plan
    study: type[Study[Any]]
    question: Question


@immutable
class FilledForm:
    form: StudyForm
    typed: Mapping[str, str]  # by the field's name; those that the study lacks are ignored

    @classmethod
    def of_command(cls, form: StudyForm, words: Sequence[str]) -> Self:
        """The form that gives this command, as far as it has the fields."""
        arguments = list(words[2:])
        given = form.command.make_context(form.name, arguments, resilient_parsing=True).params
        typed = {"study": form.name, "model": given.get("model") or ""}
        if isinstance(typed["model"], list):
            typed |= {"model": PROGRAM, "program": shlex.join(typed["model"])}
        for name, field in form.fields.items():
            value = given.get(name)
            if isinstance(value, tuple):
                value = ("\n" if field.option.multiple else " ").join(map(str, value))
            if value is not None and value is not False and value != "":
                typed[name] = "on" if value is True else str(value)
        return cls(form, typed)

    @property
    def model(self) -> str | list[str]:
        """A MODEL, or a program's command."""
        if (model := self.typed.get("model", "")) != PROGRAM:
            return model
        try:
            words = shlex.split(self.typed.get("program", "").removeprefix("-- "))
        except ValueError as error:
            raise FieldError("program", f"{error}.") from None
        if not words:
            raise FieldError("program", "Type the command, such as ./queue {seed}.")
        return words

    @property
    def filled(self) -> list[Field]:
        groups = self.form.groups.values()
        return [field for group in groups for field in group if field.name in self.typed]

    def values(self, field: Field) -> list[str]:
        text = self.typed[field.name]
        if not field.option.multiple:
            return [_unquoted(text) if re.search("[<>=]", text) else text]
        lines = (line.strip() for line in text.splitlines())
        if field.name not in _WHOLE_LINES:
            lines = (value for line in lines for value in _split(line, field.name == "params"))
        return [_unquoted(value) for value in lines if value]

    def without(self, field: Field) -> Self:
        return replace(self, typed={k: v for k, v in self.typed.items() if k != field.name})

    def command(self) -> list[str]:
        """The words of the equal command, from `mrip` on."""
        options = [word for field in self.filled for word in self._words(field)]
        if isinstance(model := self.model, list):
            return ["mrip", self.form.name, *options, "--", *model]
        return ["mrip", self.form.name, "./" * model.startswith(("-", "~")) + model, *options]

    def planned(self) -> Planned:
        """Lets the command check everything and make its plan. Nothing is started."""
        words = self.command()

        def take_over(plan: Plan, study: type[Study[Any]], question: Question) -> NoReturn:
            raise Planned(replace(plan, command=tuple(words)), study, question)

        try:
            with self.form.command.make_context(
                self.form.name, words[2:], obj=take_over
            ) as context:
                self.form.command.invoke(context)
        except Planned as planned:
            return planned
        except click.UsageError as error:
            if (option := getattr(error, "param", None)) is None:
                raise UsageError(error.format_message()) from None
            raise FieldError(option.name, error.message or "This is needed.") from None
        raise AssertionError(f"mrip {self.form.name} did not call carry_out")

    def _words(self, field: Field) -> list[str]:
        flag, words = field.option.opts[0], []
        if field.is_switch:
            return [flag]
        for value in self.values(field):
            if (count := field.option.nargs) > 1:
                if len(parts := value.replace(",", " ").split()) != count or "--" in parts:
                    raise FieldError(field.name, f"It takes {count} values, not {value!r}.")
                words += [flag, *parts]
            elif value.startswith("-"):  # joined, so that it can never be read as an option
                words.append(flag + "=" * flag.startswith("--") + value)
            else:
                words += [flag, value]
        return words


def _split(line: str, definitions: bool) -> list[str]:
    """`a=1,2, b=3` is two values, and so is `wait, wait:p95`. Brackets and quotes hold together."""
    masked = line
    for _ in range(_MAX_DEPTH):
        masked = _ENCLOSED.sub(lambda found: "_" * len(found[0]), masked)
    named = definitions or re.match(_NAME, masked)
    gaps = [
        gap
        for gap in re.finditer(r"[,\s]+" if named else ",", masked)
        if not named or re.compile(_NAME).match(masked, gap.end())
    ]
    starts, ends = [0, *(gap.end() for gap in gaps)], [*(gap.start() for gap in gaps), len(line)]
    return [line[start:end].strip() for start, end in zip(starts, ends, strict=True)]


def _unquoted(value: str) -> str:
    """People copy 'wait<2' from a command, with the quotes that the shell would remove."""
    found = re.fullmatch(r"""'([^']+)'|"([^"]+)\"""", value)
    return found[1] or found[2] if found else value
