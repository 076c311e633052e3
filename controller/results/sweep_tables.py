"""A sweep's result as tables for people."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mrip.common.text import percent, printable
from mrip.controller.results import run_tables, words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.swept_values import NAME, Params, label_of, varied_names
from mrip.controller.results.table import MAX_PRINTED_ROWS, Part, Styled, Table, with_notes

if TYPE_CHECKING:
    from mrip.controller.results.run import Result
    from mrip.controller.results.sweep import Difference, PointResult, SweepResult

PAIRED = (
    "A difference is taken pair by pair, over the replications that both designs have done. So it "
    "may not be quite the difference of the two designs' values."
)
_NEGLIGIBLE_WIDTH = 1e-9  # relative to the difference; a narrower interval is only round-off
_MANY_PAIRS = 1000  # with fewer pairs, a difference of exactly 0 gets a remark
_MAX_REMARKS = 20
_COMMON_NUMBERS = (
    "All designs use the same (common) random numbers, so they tend to err in the same direction. "
    "That makes their differences precise. --independent gives each design its own numbers."
)
_BLANK = Estimate("-", None, None, None, 0.0, None, 0, 0, "unconverged", None, requested=False)


def summary(sweep: SweepResult) -> Iterator[Part]:
    if not sweep.observations:
        return
    for index, table in enumerate(sweep._tables()):
        if index:
            yield Styled(table.caption)
        yield from with_notes(replace(table, rows=table.rows[:MAX_PRINTED_ROWS]), len(table.rows))
        yield Styled("")
    yield from (Styled(printable(remark), "yellow") for remark in sweep._remarks())


def estimate_names(runs: Sequence[Result]) -> list[str]:
    """The names of all estimates in any of the runs, the requested ones first."""
    estimates = [estimate for run in runs for estimate in run.estimates]
    estimates.sort(key=lambda estimate: not estimate.requested)
    return list(dict.fromkeys(estimate.name for estimate in estimates))


def designs_table(sweep: SweepResult) -> Table:
    """A row for each requested estimate of each design, grouped by estimate."""
    order = {name: place for place, name in enumerate(estimate_names(sweep.points))}
    pairs = [
        (design, one)
        for design in sweep.points
        for one in [e for e in design.estimates if e.requested and design.observations] or [_BLANK]
    ]
    pairs.sort(key=lambda pair: order.get(pair[1].name, len(order)))
    estimates = [one for _, one in pairs]
    columns = run_tables.value_columns(estimates)
    columns |= run_tables.count_columns(sweep, estimates, warm_up=False)
    if any(times := [design.model_time for design, _ in pairs]):
        columns["Model time"] = [words.amount(time) if time else "-" for time in times]
    columns["Status"] = [_status(*pair) for pair in pairs]
    swept = varied_names(sweep.points)
    rows = [
        (one.name, *cells_of(design.params, swept), *cells)
        for (design, one), *cells in zip(pairs, *columns.values(), strict=True)
    ]
    notes = [*run_tables.legend(estimates), *run_tables.per_note(estimates)]
    notes += _why_plain(sweep.points)
    seeds = [design.seed for design in sweep.points if design.terminating]
    notes += [_COMMON_NUMBERS] * (len(seeds) > 1 and len(set(seeds)) == 1 and any(seeds))
    headings = "Estimate", *swept, *columns
    return Table(headings, rows, words.headline(sweep), 1 + len(swept), notes=notes)


def _why_plain(designs: Sequence[PointResult]) -> list[str]:
    """One line, with the most common reason why control variates were not used."""
    reasons = Counter(design.why_plain for design in designs if design.why_plain)
    return [
        line if count == len(designs) else line.replace(":", f" in {count:,} of the designs:", 1)
        for line, count in reasons.most_common(1)
    ]


def cells_of(params: Params, names: Sequence[str]) -> list[str]:
    return [str(params.get(name, "-")) for name in names]


def design_names(designs: Sequence[PointResult]) -> list[str]:
    """For headings and legends. A scenario goes by its name, with what that does not tell."""
    values: dict[tuple[object, str], set[str]] = {}
    for design in designs:
        for argument, value in design.params.items():
            values.setdefault((design.params.get(NAME), argument), set()).add(repr(value))

    def name(params: Params) -> str:
        if NAME not in params:
            return label_of(params)
        rest = {k: v for k, v in params.items() if len(values[params[NAME], k]) > 1}
        return f"{params[NAME]} {label_of(rest)}".rstrip()

    return [name(design.params) for design in designs]


def _status(design: Result, estimate: Estimate) -> str:
    if design.status == "failed":
        return "failed"
    return "not begun" if estimate is _BLANK else words.status(design, estimate)


def differences_table(sweep: SweepResult) -> Table:
    order = {name: place for place, name in enumerate(estimate_names(sweep.points))}
    differences = sorted(sweep.differences, key=lambda one: order.get(one.name, len(order)))
    columns: dict[str, list[str]] = {
        "Difference": [rounded_difference(one)[0] or "-" for one in differences],
        "Interval": [_interval(one) or "-" for one in differences],
        "Pairs": ["" if one.pairs is None else f"{one.pairs:,}" for one in differences],
        "Verdict": [one.verdict or "" for one in differences],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    swept = varied_names(sweep.points)
    rows = [
        (one.name, *cells_of(one.params, swept), *(cells[row] for cells in columns.values()))
        for row, one in enumerate(differences)
    ]
    headings = "Estimate", *swept, *columns
    return Table(headings, rows, about_differences(sweep), left=1 + len(swept))


def about_differences(sweep: SweepResult) -> str:
    together = f"The intervals hold all together with {percent(sweep.confidence)} confidence."
    return f"Differences from {baseline_label(sweep)}. {together}"


def baseline_label(sweep: SweepResult) -> str:
    """Such as "servers=3", "servers=3 at the same load", or a scenario's name in quotes."""
    baselines = [sweep.points[one.baseline].params for one in sweep.differences]
    first = baselines[0]
    fixed = {
        name: value for name, value in first.items() if all(b.get(name) == value for b in baselines)
    }
    free = ", ".join(name for name in first if name not in fixed)
    label = label_of(fixed)
    if NAME in fixed:  # the name stands for the values that all its designs share
        own = [one.params for one in sweep.points if one.params.get(NAME) == fixed[NAME]]
        rest = {k: v for k, v in fixed.items() if any(other.get(k) != v for other in own)}
        label = f'"{fixed[NAME]}" {label_of(rest)}'.rstrip()
    return label + f" at the same {free}" * bool(free)


def remarks(sweep: SweepResult) -> list[str]:
    found = [
        f"{estimate.name} at {label_of(design.params)}: {estimate.reason}"
        for design in sweep.points
        for estimate in design.estimates
        if estimate.requested
        and estimate.reason
        and design.observations
        and design.status != "failed"
    ]
    found += dict.fromkeys(
        f"A difference has no interval: {one.reason}." for one in sweep.differences if one.reason
    )
    found += [
        f"{one.name} at {label_of(one.params)} equals the baseline's in all {one.pairs:,} pairs. "
        "A rare difference would need more replications to show."
        for one in sweep.differences
        if one.low == one.high == 0 and one.pairs and one.pairs < _MANY_PAIRS
    ]
    if (more := len(found) - _MAX_REMARKS) > 0:
        found[_MAX_REMARKS:] = [f"... and {more:,} more such remarks."]
    return found


def rounded_difference(difference: Difference) -> tuple[str, str, str]:
    value, low, high = difference.value, difference.low, difference.high
    if value and low and high and high - low < _NEGLIGIBLE_WIDTH * abs(value):
        low = high = value = float(f"{value:.9g}")
    return words.rounded_numbers(value, low, high)


def _interval(difference: Difference) -> str:
    _, low, high = rounded_difference(difference)
    return low and f"{low} to {high}"
