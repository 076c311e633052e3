"""What the analyser needs from a kind of run, steady-state or terminating."""

import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from mrip.common.errors import ProtocolError
from mrip.common.messages import Assignment, Checkpoint, Pace, Replications
from mrip.common.settings import Settings
from mrip.common.summaries import MeasureSummary, Periods
from mrip.controller.experiment.assessment.assessor import Assessor, Look
from mrip.controller.experiment.engines.roster import Engine
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.results.run import Estimate

_NUMBERS = "value", "low", "high", "rough_low", "rough_high", "relative_precision", "progress"
OUT_OF_RANGE = "its numbers are too large or too small to analyse"


class RunState(Protocol):
    assessor: Assessor

    @property
    def total(self) -> int:
        """The observations that count so far."""

    def expect(self, engines: int) -> None:
        """So many more engines are about to join."""

    def joined(self, engine: Engine) -> None: ...

    def left(self, engine: Engine) -> None: ...

    def stall_timeout(self, engine: Engine) -> float:
        """The seconds of silence after which the engine counts as stalled."""

    def waits_for(self, stalled: Engine) -> bool:
        """Whether the run should still count on it."""

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        """Take in a report. One that is stale or repeated changes nothing."""

    def instruction(self, engine: Engine, now: float) -> Pace | Assignment:
        """What the engine should do now."""

    def look_due(self, now: float) -> bool: ...

    def look(self, seconds: float, whole: bool) -> Look: ...

    def plan(self, growth: float) -> list[Engine]:
        """Place the next look. Returns the engines whose instruction that changes."""

    def save(self) -> SavedState: ...

    def restore(self, saved: SavedState, now: float) -> None:
        """Its engines have joined. Raises ProtocolError if it does not fit them or the settings."""

    def close(self) -> None:
        """The run has ended without a look's deciding it, so count all that can be counted."""


def check_fit(summary: MeasureSummary, settings: Settings) -> None:
    """The summary must hold just what the settings call for, because analysis relies on it."""
    batch_sums = summary.batch_sums
    specs = settings.specs_of(summary.name)
    auto = settings.method == "auto"
    if batch_sums.count and (
        len(batch_sums.hits) != sum(spec.needs_hits for spec in specs)
        or (batch_sums.squares is not None) != any(spec.needs_squares for spec in specs)
        or (summary.distribution is not None) != (auto and any(s.needs_distribution for s in specs))
        or (summary.periods is not None and not _periods_fit(summary, summary.periods))
        or len(summary.published) != (0 if auto else len(specs))
    ):
        raise ProtocolError("a summary does not fit the run's settings")


def _periods_fit(summary: MeasureSummary, periods: Periods) -> bool:
    ours, theirs = periods.batch_sums, summary.batch_sums
    return not ours.count or (
        ours.durations is not None
        and len(ours.hits) == len(theirs.hits)
        and (ours.squares is None) == (theirs.squares is None)
        and (periods.distribution is None) == (summary.distribution is None)
    )


def safe_look(state: RunState, seconds: float, whole: bool) -> Look:
    """A look that holds finite numbers only. Finite reports can still overflow when pooled."""
    try:
        with np.errstate(all="ignore"):
            look = state.look(seconds, whole)
    except (ArithmeticError, ValueError, IndexError) as error:
        return Look(ending=("failed", f"The engines' numbers cannot be analysed ({error!r})."))
    for index, estimate in enumerate(look.estimates):
        if not _is_finite(estimate):
            unknown: Any = dict.fromkeys(_NUMBERS)
            look.estimates[index] = replace(
                estimate, **unknown, status="unreachable", reason=OUT_OF_RANGE
            )
            if estimate.requested:
                look.ending = "failed", f"{estimate.name} has no estimate: {OUT_OF_RANGE}."
    if not math.isfinite(look.model_time or 0.0):
        look.model_time = None
    for name, histogram in list(look.histograms.items()):
        if not all(map(math.isfinite, (*histogram.edges, *histogram.shares))):
            del look.histograms[name]
    return look


def _is_finite(one: Estimate) -> bool:
    numbers = (getattr(one, name) for name in _NUMBERS)
    return all(number is None or math.isfinite(number) for number in numbers)
