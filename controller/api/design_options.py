"""The options that studies of several designs have beside those of a run."""

from dataclasses import replace

from mrip.controller.api.option import Option, ValueType

DESIGN_OPTIONS = (
    Option("scenarios", "rows", "FILE", "A table with a design in each row; `name` labels it."),
    Option("sheet", "text", "NAME", "The sheet of the workbook that holds the scenarios."),
    Option("range", "texts", "NAME=LOW..HIGH", "The whole numbers, as in tellers=2..9."),
    Option("sample", "whole", "N", "A Latin hypercube of N designs over the ranges."),
    Option("independent", "switch", "", "Each design has random numbers of its own."),
)
QUESTION_OPTIONS = (
    Option(
        "minimise",
        "text",
        "NAME",
        "The estimate, or the varied argument, for which less is better.",
        spelling=("--minimise", "--minimize"),
    ),
    Option(
        "maximise",
        "text",
        "NAME",
        "The same where more is better.",
        spelling=("--maximise", "--maximize"),
    ),
    Option("indifference", "amount", "X", "A difference in that estimate too small to matter."),
    Option("subject_to", "texts", "TARGET", "Such as 'wait<2', 'wait:p95<10' or 'wait>5 < 0.1'."),
    Option("tolerance", "amount", "SHARE", "A design this near a limit may pass or fail.", "5%"),
    Option("abs_tolerance", "amount", "X", "The same in the measure's own units."),
)
_QUESTION = {option.keyword: option for option in QUESTION_OPTIONS}
OPTIMISE_OPTIONS = (
    Option(
        "range",
        "texts",
        "NAME=LOW..HIGH",
        "Such as reorder=0..100, rate=0.01..10:log, or 'staff[8]=1..12' for a list of eight.",
    ),
    replace(
        _QUESTION["minimise"],
        help="An estimate, or a formula of arguments such as 'sum(staff)', where less is better.",
    ),
    *(_QUESTION[keyword] for keyword in ("maximise", "subject_to", "tolerance", "abs_tolerance")),
    Option("where", "texts", "CONDITION", "On the arguments, such as 'sum(staff)<=40'."),
    Option("start", "texts", "NAME=VALUE", "An argument of today's design, to compare with."),
    Option(
        "budget",
        "amount",
        "N",
        "The most replications in all; observations in a steady state.",
        "until it no longer gains",
    ),
    Option("population", "whole", "N", "The designs in a generation; more fill more engines.", "8"),
    Option("indifference", "amount", "X", "A gain too small to search on for."),
)

_DESIGN_KEYS: dict[str, ValueType] = {option.keyword: option.value for option in DESIGN_OPTIONS}
_DESIGN_KEYS |= {"grid": "table", "range": "any", "uncertain": "any", "draws": "rows"}
# What a study file may hold for each command, beside the options of a run.
STUDY_KEYS: dict[str, dict[str, ValueType]] = {
    "sweep": _DESIGN_KEYS | {"baseline": "any", "minimise": "any", "maximise": "any"},
    "sensitivity": {"range": "any", "uncertain": "any"},
    "calibrate": {"range": "any", "observed": "any", "sheet": "text"},
    "select": _DESIGN_KEYS | {option.keyword: option.value for option in QUESTION_OPTIONS},
    "optimise": {option.keyword: option.value for option in OPTIMISE_OPTIONS}
    | {"grid": "table", "range": "any", "start": "any"},
}
