"""`analyse`, and the table of its options for reading recorded output."""

import sys
from collections.abc import Iterable, Mapping

from mrip.controller.api.option import Option
from mrip.controller.results.run import Result

# common/tables/options.py checks their values.
READING_OPTIONS = (
    Option("replication", "text", "COLUMN", "Split by this column; or `file`, for each file."),
    Option("time", "text", "COLUMN", "Each value is a level that holds from this time on."),
    Option("measure", "texts", "COLUMN", "In a long table, says what each row is a value of."),
    Option("regenerate", "text", "COLUMN", "Is 1 in the rows that open a cycle."),
    Option(
        "restart",
        "text",
        "ACTION",
        "Where time goes backwards: skip the repeated rows, split the replication, or keep all.",
    ),
    Option("ignore", "texts", "COLUMN", "Leave it out, and split nothing by it."),
    Option("missing", "texts", "TEXT", "Marks an empty cell."),
    Option("delimiter", "text", "X", "comma, semicolon, tab, space or any character."),
    Option("decimal", "text", "X", "point or comma."),
    Option("header_line", "whole", "N", "From 1; 0 for no header. Picks one table of several."),
    Option("encoding", "text", "NAME", "Of a file that is not Unicode, such as cp1251."),
    Option("sheet", "text", "NAME", "Of a workbook that has several."),
)


def analyse(
    data: object,
    *,
    estimate: str | Iterable[str] | None = None,
    derive: str | Iterable[str] | Mapping[str, str] | None = None,
    precision: float | str | None = None,
    abs_precision: float | None = None,
    confidence: float | str | None = None,
    simultaneous: bool = False,
    terminating: bool = False,
    per: str | None = None,
    min_observations: float | None = None,
    min_replications: int | None = None,
    method: str | None = None,
    warmup: int | str | None = None,
    batch_cycles: int | None = None,
    replication: str | None = None,
    time: str | None = None,
    measure: str | Iterable[str] = (),
    regenerate: str | None = None,
    restart: str | None = None,
    ignore: str | Iterable[str] = (),
    missing: str | float | Iterable[str | float] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    explain: bool = False,
) -> Result:
    """Analyse output that is already there, and say whether it is enough for the precision.

    Args:
        data: One table: a path, a list of numbers, an array, a Series, a DataFrame, a dict of
            columns or a list of dicts. Its columns are measures, and its rows are in the order of
            observation. A list of tables holds one replication in each.
        estimate: Such as "wait" or ["wait:p95", "wait>2"]; by default every measure's mean.
            Values that have no name are the measure "value".
        derive: Further estimates, each a formula in others, such as "share=lost/arrived".
        precision: The half-width wanted, relative to the value: 0.05 (the default) or "5%".
        abs_precision: The same in the measure's own units. With both, either suffices.
        confidence: The confidence level of each interval; 0.95 by default.
        simultaneous: Make the confidence hold for all estimates together.
        terminating: Each row is an independent replication; with `replication`, each group is.
        per: With `terminating` and `replication`, "observation" describes a row (a customer)
            and "replication", the default, the average of a group (a day).
        min_observations: With fewer observations in all, the result has not converged.
        min_replications: The fewest replications that `terminating` needs; 50 by default.
        method: "auto", or the name of a published method.
        warmup: "schruben", "mser", or the rows that each replication discards at least.
        batch_cycles: The regeneration cycles in a batch of the method "batching".
        replication: The column that says which replication a row belongs to; or "file", if
            each file is one terminating replication.
        time: The column of times. Each value is then a level, and is weighted by its duration.
        measure: In a long table, the column or columns that say what a row is a value of.
        regenerate: The column that is 1 in the rows that open a regenerative cycle.
        restart: Where time goes backwards: "skip" the repeated rows, "split" into replications,
            or "keep" every row.
        ignore: Columns to leave out, and to split nothing by.
        missing: Words or numbers that mark an empty cell, such as -999.
        delimiter: Between the cells of text: "comma", "semicolon", "tab", "space" or any character.
        decimal: The decimal mark of a text file: "point" or "comma".
        header_line: The line that names the columns, from 1; 0 if there is none.
        encoding: The encoding of a text file that is not Unicode, such as "cp1251".
        sheet: The name of the sheet to read, in a workbook that has several.
        explain: Say on standard error how the data were understood, as the command does.

    Returns:
        The estimates. The `status` is "converged" if the data are enough, and "limit" if more are
        needed. The `notes` say what was left out or guessed.

    Raises:
        ValueError: An argument makes no sense, or the data cannot be read or could be understood
            in several ways. The message names the place, and the option that settles it.
    """
    given = dict(locals())
    # Loaded here, so that `import mrip` and the command's help stay quick.
    from mrip.common.settings.run import make_settings
    from mrip.common.tables.options import make_options
    from mrip.common.text import printable
    from mrip.controller.studies.recorded.analysis import analyse_recorded
    from mrip.controller.studies.recorded.inputs import recordings_in

    del given["data"], given["explain"]
    options = make_options({row.keyword: given.pop(row.keyword) for row in READING_OPTIONS})
    result, account = analyse_recorded(recordings_in(data), make_settings(**given), options)
    for line in account if explain else ():
        print(printable(line), file=sys.stderr, flush=True)
    return result
