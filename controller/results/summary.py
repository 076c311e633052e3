"""The table for a paper: measures by designs, each cell an estimate with its interval."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from mrip.common.text import percent
from mrip.controller.results import sweep_tables, words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.table import Table

if TYPE_CHECKING:
    from mrip.controller.results.run import Result
    from mrip.controller.results.sweep import SweepResult

_MAX_DESIGN_COLUMNS = 8  # more designs get a row each, unless there are still more measures
_MARKS = {
    "*": "It has not reached the precision that was asked for.",
    "!": "There is a warning about it.",
}


def of_run(run: Result) -> Table:
    return of_designs([run], ["Value"], {}, marks_imprecise=True)


def of_sweep(sweep: SweepResult) -> Table:
    differences: dict[str, dict[int, str]] = {}
    for one in sweep.differences:
        value, low, high = sweep_tables.rounded_difference(one)
        cells = differences.setdefault(f"Difference in {one.name}", {})
        cells.setdefault(one.baseline, "baseline")
        constant = low and low == high
        cells[one.point] = _constant(value) if constant else with_interval(value, low, high)
    names = sweep_tables.design_names(sweep.points)
    about = [sweep_tables.about_differences(sweep)] if differences else []
    about += [sweep_tables.PAIRED] * any(one.pairs for one in sweep.differences)
    return of_designs(sweep.points, names, differences, marks_imprecise=True, notes=about)


def of_designs(
    runs: Sequence[Result],
    names: Sequence[str],
    more: Mapping[str, Mapping[int, str]],
    marks_imprecise: bool = False,
    notes: Sequence[str] = (),
) -> Table:
    """`more` has further rows by their heading, with a cell for some places in `runs`.

    `marks_imprecise` is for a study that asks each design for a precision.
    """
    levels = {one.confidence for run in runs for one in run.estimates if one.low is not None}
    cells: dict[str, dict[int, str]] = {name: {} for name in sweep_tables.estimate_names(runs)}
    further: dict[str, dict[int, str]] = {}
    used: set[str] = set()
    for place, run in enumerate(runs):
        for one in run.estimates if run.status != "failed" else ():
            awaited = one.requested and one.status in ("unconverged", "unreachable")
            marks = "*" * (marks_imprecise and awaited) + "!" * bool(words.warning_codes(run, one))
            used.update(marks)
            cells[one.name][place] = f"{_cell(one, len(levels) > 1)} {marks}".rstrip()
        for heading, cell in run._paper_rows().items():
            further.setdefault(heading, {})[place] = cell
    blanks = ["failed" if run.status == "failed" else "" for run in runs]
    rows = [
        [heading, *(own.get(place, blank) for place, blank in enumerate(blanks))]
        for heading, own in (*cells.items(), *further.items(), *more.items())
    ]
    rows.insert(0, ["Estimate", *names])
    if len(runs) > max(_MAX_DESIGN_COLUMNS, len(rows) - 1):
        rows[0][0] = "Design"
        rows = [list(row) for row in zip(*rows, strict=True)]
    level = f"{percent(*levels)} " if len(levels) == 1 else ""
    caption = f"Estimates, with their {level}confidence intervals in brackets."
    legend = [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in used]
    return Table(rows[0], rows[1:], caption, notes=[*legend, *notes])


def _cell(estimate: Estimate, with_level: bool) -> str:
    value, (_, low, high) = words.value(estimate), words.rounded(estimate)
    if value and not low and estimate.status == "constant":
        return _constant(value)
    return with_interval(value, low, high + f", {percent(estimate.confidence)}" * with_level)


def _constant(value: str) -> str:
    number = float(value.split()[-1])
    return f"{value if number.is_integer() or ' ' in value else f'{number:.6g}'} (constant)"


def with_interval(value: str, low: str, high: str) -> str:
    if not value:
        return "no value"
    return f"{value} ({low} to {high})" if low else f"{value} (no interval)"
