"""The fields of the form. They are read from the commands, so a new study or option has them."""

import re
from collections.abc import Iterator
from functools import cached_property

import click

from mrip.common.immutable import immutable
from mrip.common.settings.methods import METHODS
from mrip.controller.api.run import LAUNCHER_OPTIONS
from mrip.controller.experiment.study import Study

# A page may not open ports, start anything on other hosts, or say where files are written.
_WITHHELD = {"listen", "out", "csv", "web", "web_listen", "as_json"}
_WITHHELD |= {option.keyword for option in LAUNCHER_OPTIONS}
_FIRST_STUDIES = "run", "sweep", "select", "optimise", "sensitivity"
_ABOUT_THE_MODEL = "params", "estimate", "terminating"
_COMMON = "precision", "abs_precision", "confidence", "engines", "max_time", "seed"
_COMMON_IN_A_RUN = "method", "per", "times"
_SELDOM_NEEDED = "sheet", "sample", "independent", "tolerance", "abs_tolerance", "population"
_CHOICES = {"method": tuple(METHODS), "per": ("replication", "observation")}
# Any other label is the option's name, written as words.
_LABELS = {
    "params": "Arguments",
    "estimate": "Estimates",
    "range": "Ranges",
    "abs_precision": "Absolute precision",
    "abs_tolerance": "Absolute tolerance",
    "max_time": "Time limit",
    "max_observations": "Most observations",
    "min_observations": "Fewest observations",
    "min_replications": "Fewest replications",
    "times": "Times of a curve",
    "warmup": "Warm-up",
    "read": "File of results",
    "match": "Lines with results",
    "missing": "Missing values",
    "local": "This host only",
    "where": "Allowed designs",
    "start": "Starting design",
    "derive": "Derived estimates",
    "uncertain": "Uncertain inputs",
}
_DEFAULT = re.compile(r"\s*\[default: (.*)\]$")
_MAX_PLACEHOLDER = 24  # characters; a longer default is told in the help


def label_for(keyword: str) -> str:
    return _LABELS.get(keyword) or keyword.replace("_", " ").capitalize()


@immutable
class Field:
    option: click.Option

    @property
    def name(self) -> str:
        """In the form, and also in Python and in a study file."""
        return str(self.option.name)

    @property
    def label(self) -> str:
        return label_for(self.name)

    @property
    def metavar(self) -> str:
        return self.option.metavar or ""

    @property
    def is_switch(self) -> bool:
        return bool(self.option.is_flag)

    @property
    def names_a_file(self) -> bool:
        return bool(re.search("FILE|PATH|DIR", self.metavar))

    @property
    def for_all(self) -> str | None:
        """What stands for the option without a value, if it may be given so."""
        value = self.option.flag_value
        return value if isinstance(value, str) and not self.is_switch else None

    @property
    def choices(self) -> list[str]:
        """Those beside the default. Empty if the value is free."""
        listed = (
            self.metavar.split("|") if re.fullmatch(r"[a-z-]+(\|[a-z-]+)+", self.metavar) else ()
        )
        known = _CHOICES.get(self.name) or getattr(self.option.type, "choices", listed)
        return [choice for choice in known if choice != self.default]

    @property
    def default(self) -> str:
        found = _DEFAULT.search(self.option.help or "")
        return found[1] if found else ""

    @property
    def placeholder(self) -> str:
        return self.default if len(self.default) <= _MAX_PLACEHOLDER else ""

    @property
    def help(self) -> str:
        """The option's help, less what only the command line needs."""
        text = _DEFAULT.sub("", self.option.help or "").replace(" Repeatable.", "")
        if self.name == "method":  # its help only lists the choices
            text = "Leave it, unless you want a published method."
        text = re.sub(r"(?<!\w)'([^']+)'(?!\w)", r"\1", text)  # these quotes are for a shell
        text = re.sub(r"`(\w+)`", r"“\1”", text)
        if "=" in self.metavar and "=" not in text:
            text += f" Write {self.metavar.removesuffix(',...')}."
        text += f" {self.for_all} stands for all." * bool(self.for_all)
        text += " One on each line." * self.option.multiple
        return text + f" By default: {self.default}." * (self.default != self.placeholder)


@immutable
class StudyForm:
    command: click.Command
    run: "StudyForm | None" = None  # the form of a single run, unless this is it

    @property
    def name(self) -> str:
        return str(self.command.name)

    @property
    def noun(self) -> str:
        return Study.by_name[self.name].noun if self.name in Study.by_name else "study"

    @property
    def summary(self) -> str:
        return self.command.get_short_help_str(limit=200)

    def help(self, field: Field) -> str:
        """The command `sweep` explains its values at length, and not beside the option."""
        if (self.name, field.name) == ("sweep", "params"):
            return "The values of an argument, as in servers=3,4,5. One argument on each line."
        return field.help

    @cached_property
    def fields(self) -> dict[str, Field]:
        options = (one for one in self.command.params if isinstance(one, click.Option))
        return {str(one.name): Field(one) for one in options if _is_offered(one)}

    @cached_property
    def groups(self) -> dict[str, list[Field]]:
        """The fields about the `model`, the study's `own`, the `common` ones, and `more`."""
        of_a_run = (self.run or self).fields
        names = {
            "model": _ABOUT_THE_MODEL,
            "own": [name for name in self.fields if name not in (*of_a_run, *_SELDOM_NEEDED)]
            + ["uncertain"] * (self.name == "sensitivity"),
            "common": _COMMON + _COMMON_IN_A_RUN * (self.run is None),
            "more": self.fields,
        }
        left = dict(self.fields)
        return {key: [left.pop(n) for n in some if n in left] for key, some in names.items()}


def study_forms(commands: click.Group) -> dict[str, StudyForm]:
    found = {str(command.name): command for command in _studies(commands)}
    forms = {"run": StudyForm(found["run"])}
    for name in (*filter(found.get, _FIRST_STUDIES), *found):
        forms.setdefault(name, StudyForm(found[name], forms["run"]))
    return forms


def _studies(commands: click.Group) -> Iterator[click.Command]:
    """The commands that start engines for a model, and have a live page."""
    context = click.Context(commands)
    for name in commands.list_commands(context):
        command = commands.get_command(context, name)
        names = {one.name for one in command.params} if command and not command.hidden else set()
        if command and {"model", "engines", "web"} <= names:
            yield command


def _is_offered(option: click.Option) -> bool:
    writes = isinstance(option.type, click.Path) and option.type.writable
    return not (option.hidden or writes or option.name in _WITHHELD)
