"""Turns rows of the table of options into click's options."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import click

from mrip.controller.api.option import Option
from mrip.controller.api.run import ANALYSIS_OPTIONS, LAUNCHER_OPTIONS, MODEL_OPTIONS, OPTIONS

Command = TypeVar("Command", bound=Callable[..., Any])


def combined(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class ModelCommand(click.Command):
    """Takes `-- program args...` for its MODEL, as a list."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if "--" not in args:
            return super().parse_args(ctx, args)
        split = args.index("--")
        rest = super().parse_args(ctx, [*args[:split], "--", "program"])
        ctx.params["model"] = args[split + 1 :]
        return rest


def from_table(*rows: Option) -> Callable[[Command], Command]:
    return combined(*map(_click_option, rows))


def option(keyword: str, **changes: Any) -> Callable[[Any], Any]:
    """One option of a run. `changes` are for a command in which it means something else."""
    return _click_option(replace(OPTIONS[keyword], **changes))


def _click_option(row: Option) -> Callable[[Any], Any]:
    text = row.help + " Repeatable." * row.repeatable
    text += f"  [default: {row.default}]" if row.default else ""
    if row.value == "switch":
        return click.option(*row.flags, row.keyword, is_flag=True, help=text)
    return click.option(
        *row.flags, row.keyword, multiple=row.repeatable, metavar=row.metavar, help=text
    )


def run_options(
    of_no_use: Container[str], own_meaning: Mapping[str, Mapping[str, str]], hidden: Iterable[str]
) -> Callable[[Command], Command]:
    """The options of a run, for another study. It takes the `hidden` flags only to answer them."""
    return combined(
        *(
            option(row.keyword, **own_meaning.get(row.keyword, {}))
            for row in (*ANALYSIS_OPTIONS, *MODEL_OPTIONS)
            if row.keyword not in of_no_use
        ),
        *(click.option(flag, hidden=True) for flag in hidden),
    )


analysis_options = from_table(*ANALYSIS_OPTIONS)
model_options = combined(click.argument("model"), from_table(*ANALYSIS_OPTIONS, *MODEL_OPTIONS))
launcher_options = from_table(*LAUNCHER_OPTIONS, OPTIONS["local"])
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
