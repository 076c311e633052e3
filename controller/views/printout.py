"""What is printed of a result: tables and lines, which a terminal or a notebook then draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mrip.common.text import printable
from mrip.controller.results.run import Estimate, Result
from mrip.controller.results.selection import SelectionResult
from mrip.controller.results.sweep import SweepResult
from mrip.controller.views import sweep_tables, words
from mrip.controller.views.run_tables import estimates_table, most_awaited
from mrip.controller.views.table import Styled, Table

MAX_ROWS = 200
_MAX_ROWS_AFTER_A_FAILURE = 10
_NOTES_WHILE_LIVE = 3
_WHOLE_CURVES = "The report and the CSV table have whole curves, as do to_frame() and plot()."

Part = Table | Styled


def of_result(result: Result | SweepResult, with_failure: bool = True) -> Iterator[Part]:
    """A command leaves out the reason for a failure, and gives it as its error message."""
    yield from _of_run(result) if isinstance(result, Result) else _of_sweep(result)
    yield from (Styled(note, "yellow") for note in words.other_notes(result))
    yield from (line for line in verdict(result) if line.text != f"Warning: {result.reason}")
    if result.reason and (with_failure or result.status != "failed"):
        yield Styled(result.reason)
    if isinstance(result, SelectionResult) and result.answer:
        yield Styled(printable(result.answer), "bold")
    if result.seed:
        yield Styled(f"Seed {result.seed}", "dim")


def verdict(result: Result | SweepResult) -> list[Styled]:
    """The warnings stand next to the headline, so that whoever reads one sees the other."""
    warnings = words.warnings(result).values()
    colour = "green" if result.status == "converged" and not warnings else "yellow"
    headline = Styled(
        words.headline(result), f"bold {'red' if result.status == 'failed' else colour}"
    )
    return [*(Styled(text, "bold yellow") for text in warnings), headline]


def of_progress(result: Result, rows: int, summary: str) -> Iterator[Part]:
    if shown := most_awaited(result.estimates, rows):
        yield from _with_notes(estimates_table(result, shown, "Progress"), len(result.estimates))
        yield from _remarks(shown)
    warnings, notes = list(words.warnings(result).values()), words.other_notes(result)
    yield from (Styled(note, "yellow") for note in notes[-_NOTES_WHILE_LIVE:])
    yield from (Styled(text, "bold yellow") for text in warnings[:_NOTES_WHILE_LIVE])
    yield Styled(summary, "dim")


def _of_run(result: Result) -> Iterator[Part]:
    failed = result.status == "failed"
    shown = result.estimates[: _MAX_ROWS_AFTER_A_FAILURE if failed else MAX_ROWS]
    if result.observations:
        yield from _with_notes(estimates_table(result, shown, None), len(result.estimates))
        yield from [Styled(_WHOLE_CURVES, "dim")] * bool(result.curves)
        yield Styled("")
    yield from () if failed else _remarks(shown)


def _of_sweep(sweep: SweepResult) -> Iterator[Part]:
    if not sweep.observations:
        return
    for index, table in enumerate(sweep_tables.tables(sweep)):
        if index:
            yield Styled(table.caption)
        yield from _with_notes(replace(table, rows=table.rows[:MAX_ROWS]), len(table.rows))
        yield Styled("")
    yield from (Styled(printable(remark), "yellow") for remark in sweep_tables.remarks(sweep))


def _with_notes(table: Table, all_rows: int) -> Iterator[Part]:
    yield table
    if left_out := all_rows - len(table.rows):
        yield Styled(f"... and {left_out:,} more; --json and to_frame() give all.", "dim")
    yield from (Styled(printable(note), "dim") for note in table.notes)


def _remarks(estimates: Sequence[Estimate]) -> list[Styled]:
    explained = (one for one in estimates if one.reason and (one.requested or one.low is None))
    return [Styled(printable(f"{one.name}: {one.reason}"), "yellow") for one in explained]
