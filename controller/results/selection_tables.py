"""A selection's result as a table for people."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.swept_values import varied_names
from mrip.controller.results.table import Styled, Table

if TYPE_CHECKING:
    from mrip.controller.results.selection import DesignResult, SelectionResult

_STYLES = {"best": "bold green", "failed": "red", "cannot tell": "yellow"}
_HOW_TO_READ = (
    "Each design ran only until its verdict was clear. The intervals are a guide, and do not have "
    "the answer's guarantee."
)


def designs_table(selection: SelectionResult, most: int | None = None) -> Table:
    """The best first. It has `most` rows at the most."""
    points = [selection.points[index] for index in selection.ranking[:most]]
    varied = varied_names(selection.points)
    names = dict.fromkeys(e.name for point in points for e in point.estimates if e.requested)
    rows = [
        (
            *(str(point.params.get(name, "-")) for name in varied),
            Styled(_verdict(point), _STYLES.get(point.verdict, "")),
            *(cell for name in names for cell in _cells(point, name)),
            words.count(point.observations),
        )
        for point in points
    ]
    estimates = (heading for name in names for heading in (name, "Interval"))
    headings = *varied, "Verdict", *estimates, f"{words.noun(points[0]).title()}s"
    return Table(headings, rows, selection.answer, len(varied) + 1, notes=[_HOW_TO_READ])


def _verdict(point: DesignResult) -> str:
    text = f"misses {point.missed}" if point.missed else point.verdict
    return text + ", with a warning" * bool(point.warnings)


def _cells(point: DesignResult, name: str) -> tuple[str, str]:
    found: list[Estimate] = [one for one in point.estimates if one.name == name]
    if not found or found[0].value is None:
        return "-", "-"
    return words.value(found[0]), words.interval(found[0]) or "-"
