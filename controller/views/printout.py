"""What is printed of a result: tables and lines, which a terminal or a notebook then draws."""

from collections.abc import Iterator

from mrip.common.text import printable
from mrip.controller.results import words
from mrip.controller.results.run import Outcome, Result
from mrip.controller.results.run_tables import estimates_table, most_awaited, remarks
from mrip.controller.results.table import Part, Styled, with_notes

_NOTES_WHILE_LIVE = 3


def of_result(result: Outcome, with_failure: bool = True) -> Iterator[Part]:
    """Commands pass `with_failure=False`, because they print a failure as their error message."""
    yield from result._summary()
    yield from (Styled(note, "yellow") for note in words.other_notes(result))
    yield from (line for line in verdict(result) if not _repeats(line, result.reason))
    if result.reason and (with_failure or result.status != "failed"):
        yield Styled(result.reason)
    if sentence := result._sentence():
        yield Styled(printable(sentence), "bold")
    if result.seed:
        yield Styled(f"Seed {result.seed}", "dim")


def _repeats(warning: Styled, reason: str | None) -> bool:
    return reason is not None and warning.text.endswith(f": {reason}")


def verdict(result: Outcome) -> list[Styled]:
    """The warnings stand next to the headline, so that whoever reads one sees the other."""
    warnings = words.warnings(result).values()
    colour = "green" if result.status == "converged" and not warnings else "yellow"
    colour = "red" if result.status == "failed" else colour
    headline = Styled(words.headline(result), f"bold {colour}")
    return [*(Styled(text, "bold yellow") for text in warnings), headline]


def of_progress(result: Result, rows: int, summary: str) -> Iterator[Part]:
    if shown := most_awaited(result.estimates, rows):
        yield from with_notes(estimates_table(result, shown, "Progress"), len(result.estimates))
        yield from remarks(shown)
    warnings, notes = list(words.warnings(result).values()), words.other_notes(result)
    yield from (Styled(note, "yellow") for note in notes[-_NOTES_WHILE_LIVE:])
    yield from (Styled(text, "bold yellow") for text in warnings[:_NOTES_WHILE_LIVE])
    yield Styled(summary, "dim")
