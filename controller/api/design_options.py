"""The options that sweeps and selections have beside those of a run."""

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

_DESIGN_KEYS: dict[str, ValueType] = {option.keyword: option.value for option in DESIGN_OPTIONS}
_DESIGN_KEYS |= {"grid": "table", "range": "any", "uncertain": "any", "draws": "rows"}
# What a study file may hold for each command, beside the options of a run.
STUDY_KEYS: dict[str, dict[str, ValueType]] = {
    "sweep": _DESIGN_KEYS | {"baseline": "any", "minimise": "any", "maximise": "any"},
    "sensitivity": {"range": "any", "uncertain": "any"},
    "calibrate": {"range": "any", "observed": "any", "sheet": "text"},
    "select": _DESIGN_KEYS | {option.keyword: option.value for option in QUESTION_OPTIONS},
}
