"""How long a design of a calibration runs, and what its evidence says of each figure."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.experiment.request import Request
from mrip.controller.results.estimate import Estimate
from mrip.controller.stats.calibration.sample import Sample
from mrip.controller.stats.rule import CORRELATED, DRIFTING
from mrip.controller.studies.calibrate.question import CalibrationQuestion, Figure

# The fewest replications for a long-run figure. A quantile of a few values is biased, and no
# number of designs averages that out.
FOR_A_MEAN, FOR_ALL_OBSERVATIONS, FOR_ANOTHER_KIND = 4, 20, 200
_FINE_ENOUGH = 0.01  # of a figure's standard error: a steady-state design need run no longer
_NOTHING = np.empty(0)


@immutable
class Reading:
    """What one design gave. It is empty if the design failed, or lacks a figure."""

    once: Floats  # the first replication's values of the figures that were given once
    means: Floats  # the long-run figures
    errors: Floats  # their standard errors; 0 where that is not known
    count: int = 0
    drifts: bool = False  # whether a steady-state design has not settled


BAD = Reading(_NOTHING, _NOTHING, _NOTHING)


class Reader:
    def __init__(self, question: CalibrationQuestion, settings: Settings) -> None:
        self._once, self._long_run = question.once, question.long_run
        self._settings = settings
        self._plain = all(takes_plain_means(one.spec, settings) for one in self._long_run)
        self._plain &= settings.terminating

    def count(self, effort: int) -> int:
        """The replications or observations of a design."""
        settings = self._settings
        if not settings.terminating:
            return effort * (settings.min_observations or SAFE_OBSERVATIONS)
        other = FOR_ALL_OBSERVATIONS if settings.per == "observation" else FOR_ANOTHER_KIND
        return effort * (FOR_A_MEAN if self._plain else other) if self._long_run else 1

    def request(self, design: int, count: int) -> Request:
        if self._settings.terminating:
            return Request(design, count, draws=False)
        # With a goal, its engine reports a few times and not at every step.
        fine = _FINE_ENOUGH * min(figure.errors[0] for figure in self._long_run)
        return Request(design, count, Goal(0.95, None, fine))

    def read(self, evidence: Evidence) -> tuple[Reading, list[Figure]]:
        """Also gives the figures that the design has no value for. It must not have failed."""
        rows = [replications(evidence, figure)[0] for figure in self._once]
        pairs = [self._mean_and_error(evidence, figure) for figure in self._long_run]
        found = zip((*self._once, *self._long_run), (*rows, *pairs), strict=True)
        if lacking := [figure for figure, values in found if np.isnan(values).any()]:
            return BAD, lacking
        means, errors = np.reshape(pairs, (-1, 2)).T
        drifts = not self._settings.terminating and drifting(evidence, self._long_run)
        return Reading(np.hstack([_NOTHING, *rows]), means, errors, evidence.count, drifts), []

    def sample(self, points: Floats, readings: Sequence[Reading]) -> Sample:
        def table(part: str, width: int) -> Floats:
            blank = np.full(width, np.nan)
            return np.array([getattr(one, part) if one.count else blank for one in readings])

        once = table("once", sum(len(figure.values) for figure in self._once))
        means, errors = (table(part, len(self._long_run)) for part in ("means", "errors"))
        return Sample(points, once, means, errors, np.array([float(r.count) for r in readings]))

    def _mean_and_error(self, evidence: Evidence, figure: Figure) -> tuple[float, float]:
        if self._plain and (values := evidence.values(figure.spec)) is not None:
            return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))
        found = estimate_of(evidence, figure)
        if found is None or found.value is None:
            return np.nan, np.nan
        return found.value, standard_error(found)


def estimate_of(evidence: Evidence, figure: Figure) -> Estimate | None:
    estimates = evidence.result().estimates
    return next((one for one in estimates if one.name == figure.spec.name), None)


def standard_error(estimate: Estimate) -> float:
    """Roughly, from its interval or else its rough range; 0 if it has neither."""
    for low, high in (estimate.low, estimate.high), (estimate.rough_low, estimate.rough_high):
        if low is not None and high is not None:
            return (high - low) / 2 / float(-ndtri((1 - estimate.confidence) / 2))
    return 0.0


def drifting(evidence: Evidence, figures: Sequence[Figure]) -> bool:
    estimates = (estimate_of(evidence, figure) for figure in figures)
    return any(one and (one.reason or "").startswith((DRIFTING, CORRELATED)) for one in estimates)


def replications(evidence: Evidence, figure: Figure) -> Floats:
    """A row for each replication, and a column for each of the figure's values; NaN if missing."""
    rows = np.full((evidence.count, len(figure.values)), np.nan)
    if not figure.times:
        values = evidence.first_values().get(figure.spec.measure, _NOTHING)
        rows[: len(values), 0] = values
    elif (curve := evidence.curve_rows(figure.spec.measure)) is not None:
        times, cells = np.array(figure.times), curve.matrix(len(curve.times))
        places = curve.times.searchsorted(times - 1e-9 * np.abs(times)).clip(0, cells.shape[1] - 1)
        rows = np.where(np.isclose(curve.times[places], times, 1e-9, 0), cells[:, places], np.nan)
        # A curve that has ended at 0 has died out.
        last = curve.lengths.astype(int) - 1
        ended_at_0 = cells[np.arange(len(cells)), last] == 0
        rows[ended_at_0[:, None] & (times > curve.times[last, None])] = 0
    return rows
