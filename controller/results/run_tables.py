"""Estimates as a table for people: rounded, with notes on how to read them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from mrip.common.text import percent, printable
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.table import MAX_PRINTED_ROWS, Bar, Part, Styled, Table, with_notes

if TYPE_CHECKING:
    from mrip.controller.results.run import Outcome, Result

ROUGH = (
    "A rough range is no confidence interval: it has not passed the checks of one, and may be far "
    "too narrow."
)
_PER = {
    "observation": "each observation counts once",
    "replication": "each replication counts once, however many observations it has",
    "time": "each value counts for as long as it holds",
}
_WHOLE_CURVES = "The report and the CSV table have whole curves, as do to_frame() and plot()."
_MAX_OTHER_REMARKS = 10
_MAX_ROWS_AFTER_A_FAILURE = 10
_MAX_NAMED = 3  # estimates, in the notes under a table

Columns = dict[str, Sequence[object]]  # the cells, by heading


def estimates_table(
    result: Result, estimates: Sequence[Estimate] | None = None, last: str | None = "Status"
) -> Table:
    """Shows `estimates`, by default all. The `last` column is "Status", "Progress" or absent."""
    estimates = result.estimates if estimates is None else estimates
    columns = value_columns(estimates)
    notes = list(legend(estimates))
    if last == "Progress":
        columns[last] = [Bar(one.progress or 0.0) if one.requested else "" for one in estimates]
    else:
        columns |= count_columns(result, estimates, warm_up=not result.terminating)
        notes += [*per_note(estimates), *_gain_note(estimates), *_peak_notes(result, estimates)]
        notes += filter(None, [result.why_plain])
    if last == "Status":
        columns[last] = [words.status(result, one) for one in estimates]
    if result.model_time is not None:
        notes.append(f"Model time after the warm-up: {words.amount(result.model_time)}.")
    names = [Styled(one.name, _style(result, one)) for one in estimates]
    rows = list(zip(names, *columns.values(), strict=True))
    return Table(["Estimate", *columns], rows, words.headline(result), notes=notes)


def summary(result: Result) -> Iterator[Part]:
    failed = result.status == "failed"
    shown = result.estimates[: _MAX_ROWS_AFTER_A_FAILURE if failed else MAX_PRINTED_ROWS]
    if result.observations:
        yield from with_notes(estimates_table(result, shown, None), len(result.estimates))
        yield from [Styled(_WHOLE_CURVES, "dim")] * bool(result.curves)
        yield Styled("")
    yield from () if failed else remarks([one for one in shown if not _ends_the_run(one, result)])


def _ends_the_run(estimate: Estimate, result: Result) -> bool:
    """Whether the run's reason has the estimate's. A derived one begins with a measure's name."""
    subject, _, why = (result.reason or "").partition(" was ")
    own = re.sub(r"^'.*?': ", "", estimate.reason or "")
    named = subject == estimate.name or subject.endswith(f"which {estimate.name} needs,")
    return named and why.startswith(own)


def remarks(estimates: Sequence[Estimate]) -> list[Styled]:
    """Why estimates fall short: all that the run waits for, and the first of the others."""
    explained = [one for one in estimates if one.reason and (one.requested or one.low is None)]
    left_out = [one.name for one in explained if not one.requested][_MAX_OTHER_REMARKS:]
    texts = [f"{one.name}: {one.reason}" for one in explained if one.name not in left_out]
    if left_out:
        texts.append(f"... and {len(left_out):,} more without an interval; --json says why.")
    return [Styled(printable(text), "yellow") for text in texts]


def value_columns(estimates: Sequence[Estimate]) -> Columns:
    """Confidences can differ under --simultaneous; then each interval gives its own."""
    levels = {one.confidence for one in estimates if one.low is not None}
    if not levels and not legend(estimates):  # rough ranges alone are not put under a confidence
        levels = {one.confidence for one in estimates if one.requested}
    shared = len(levels) == 1

    def cell(estimate: Estimate, text: str) -> Styled:
        return Styled(text or "-", "" if estimate.requested else "dim")

    def interval(estimate: Estimate) -> Styled:
        if rough := words.rough_range(estimate):
            return Styled(f"rough: {rough}", "italic yellow", {"data-state": "rough"})
        text = words.interval(estimate)
        return cell(estimate, text and text + f" ({percent(estimate.confidence)})" * (not shared))

    return {
        "Value": [cell(one, words.value(one)) for one in estimates],
        f"{percent(*levels)} interval" if shared else "Interval": list(map(interval, estimates)),
        "Precision": [cell(one, words.precision(one)) for one in estimates],
    }


def count_columns(result: Outcome, estimates: Sequence[Estimate], warm_up: bool) -> Columns:
    """The columns on the data behind the estimates. One that would say nothing is left out."""
    kept = f"{words.noun(result).title()}s"
    columns: Columns = {kept: [f"{one.observations:,}" for one in estimates]}
    if warm_up:
        columns["Warm-up"] = [f"{one.discarded:,}" for one in estimates]
    if any(one.variance_reduction > 1 for one in estimates):
        columns["Gain"] = [words.gain(one) for one in estimates]
    if any(one.missing for one in estimates):
        columns["Missing"] = [f"{one.missing:,}" for one in estimates]
    if any(one.per for one in estimates) and not per_note(estimates):
        columns["Per"] = [one.per or "-" for one in estimates]
    return columns


def per_note(estimates: Sequence[Estimate]) -> list[str]:
    """A note on what each estimate is per. If it would be too long, a column says it instead."""
    names: dict[str, dict[str, None]] = {}
    for one in estimates:
        if one.per:
            names.setdefault(one.per, {})[one.name] = None
    if len(names) < 2:
        return [f"Per {per}: {_PER[per]}." for per in names]
    *few, most = sorted(names, key=lambda per: len(names[per]))
    if sum(len(names[per]) for per in few) > _MAX_NAMED:
        return []
    listed = {per: ", ".join(names[per]) for per in few}
    listed[most] = ", ".join(names[most]) if len(names[most]) <= _MAX_NAMED else "the others"
    return [" ".join(f"Per {per}: {text}." for per, text in listed.items())]


def legend(estimates: Sequence[Estimate]) -> list[str]:
    return [ROUGH] * any(map(words.rough_range, estimates))


def most_awaited(estimates: Sequence[Estimate], count: int) -> Sequence[Estimate]:
    """At most `count` estimates. If some must go, those that the run waits for come first."""
    if len(estimates) <= count:
        return estimates
    return sorted(estimates, key=lambda e: (not e.requested, e.status != "unconverged"))[:count]


def _gain_note(estimates: Sequence[Estimate]) -> list[str]:
    gains = [one.variance_reduction for one in estimates if one.variance_reduction > 1]
    return [
        f"A gain of {gain:.1f}× means that without control variates, the run would have to be "
        f"{gain:.1f} times as long for the same precision."
        for gain in gains[:1]
    ]


def _style(result: Result, estimate: Estimate) -> str:
    if words.warning_codes(result, estimate):
        return "bold yellow"
    return "" if estimate.requested else "dim"


def _peak_notes(result: Result, estimates: Sequence[Estimate]) -> Iterator[str]:
    curves = [(one, curve) for one in estimates if (curve := words.curve_of(result, one.name))]
    for estimate, curve in curves[:_MAX_NAMED]:
        if estimate.value is not None and estimate.value in curve.value:
            time = curve.times[curve.value.index(estimate.value)]
            extreme = "lowest point" if estimate.value < 0 else "peak"
            yield (
                f"The mean curve of {estimate.name.removesuffix(':curve')} runs from {curve.axis} "
                f"{curve.times[0]:g} to {curve.times[-1]:g}, and has its {extreme} at {time:g}."
            )
