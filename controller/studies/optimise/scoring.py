"""Turns the trials of a search into requests, and their evidence into scores."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.experiment.request import Request
from mrip.controller.results.estimate import Estimate
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.rule import CORRELATED, DRIFTING
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.space import Arguments, key_of
from mrip.controller.studies.optimise.trial import Scores, Trial
from mrip.controller.studies.select.judge import estimate_of

_ERRORS_IN_AN_INTERVAL = 4.5  # standard errors from one end to the other, roughly


@immutable
class Reading:
    """One design when a request had ended. It has a value for each estimate that decides."""

    design: int
    runs: int  # that were asked for
    count: int
    values: tuple[float | None, ...]
    errors: tuple[float, ...]
    failed: bool = False
    hung: bool = False
    unsettled: bool = False  # a steady state that was still drifting
    skewness: float = 0.0  # the greatest of its estimates' replications, either way


class Scorer:
    def __init__(self, question: SearchQuestion, settings: Settings, designs: Designs) -> None:
        self.arguments: list[Arguments] = []  # by design
        self.newest: dict[int, Reading] = {}
        self.readings: dict[tuple[int, int], Reading] = {}  # by design and runs
        self.evidence: dict[int, Evidence] = {}
        self.awaited: dict[int, int] = {}  # the runs that each is asked for
        self.stretch = question.stretch(settings)
        self.spent = 0.0  # runs
        self._question, self._settings, self._designs = question, settings, designs
        self._specs = question.criteria.specs
        self._ids: dict[tuple[str, int], int] = {}
        # A resumed search finds its designs by their arguments, so it need not ask for them all.
        for design in designs.added:
            params = json.loads(design.params)
            self.id_of({name: params[name] for name in design.shown}, design.streams or 0)

    @property
    def overshoot(self) -> int:
        """What the engines of a steady state have added after their designs were read."""
        if self._settings.terminating:
            return 0
        return sum(one.count - self.newest[i].count for i, one in self.evidence.items())

    def id_of(self, arguments: Arguments, streams: int) -> int:
        if (key := (key_of(arguments), streams)) not in self._ids:
            self._ids[key] = self._designs.add(arguments, streams)
            self.arguments.append(arguments)
        return self._ids[key]

    def requests(self, trial: Trial) -> list[Request]:
        """A steady state cannot be read again as it was, so its saved readings are used."""
        for design in map(self.id_of, trial.designs, trial.streams):
            if not trial.final and (known := self.readings.get((design, trial.runs))):
                self._count(known)
            else:
                self.awaited[design] = trial.runs
        return [Request(design, trial.runs * self.stretch) for design in self.awaited]

    def tell(self, evidence: Evidence) -> None:
        self.evidence[evidence.design] = evidence
        if evidence.ending != "withdrawn" and (runs := self.awaited.pop(evidence.design, 0)):
            self._count(reading := self._read(evidence, runs))
            self.readings[evidence.design, runs] = reading

    def scores(self, trial: Trial) -> Scores:
        criteria, specs = self._question.criteria, self._specs
        readings = [self.newest[i] for i in map(self.id_of, trial.designs, trial.streams)]
        shape = len(readings), len(specs)
        columns = [specs.index(one.spec) for one in criteria.targets]
        values = np.array([one.values for one in readings], float).reshape(shape)
        errors = np.array([one.errors for one in readings], float).reshape(shape)
        if criteria.objective is None:
            objective = np.array(list(map(self._question.computed, trial.designs)))
        else:
            objective = values[:, 0]
        excesses = (values[:, columns] - [one.limit for one in criteria.targets]) * [
            one.sign for one in criteria.targets
        ]
        return Scores(
            np.column_stack([criteria.sign * objective, excesses]),
            np.column_stack([errors[:, 0] * bool(criteria.objective), errors[:, columns]]),
            np.array([one.failed for one in readings], bool),
            np.array([one.hung for one in readings], bool),
            max((one.skewness for one in readings), default=0.0),
        )

    def _count(self, reading: Reading) -> None:
        before = self.newest.get(reading.design)
        self.spent += max(reading.count - (before.count if before else 0), 0) / self.stretch
        self.spent += reading.failed
        self.newest[reading.design] = reading

    def _read(self, evidence: Evidence, runs: int) -> Reading:
        known, specs = (evidence.design, runs, evidence.count), self._specs
        if evidence.status == "failed":
            blank = (None,) * len(specs), (0.0,) * len(specs)
            return Reading(*known, *blank, failed=True, hung=evidence.ending == "timed out")
        estimates: dict[str, Estimate] = {}
        pairs, skewness = [], 0.0
        for spec in specs:
            plain = spec.is_derived or takes_plain_means(spec, self._settings)
            if plain and (values := evidence.values(spec)) is not None and len(values):
                with np.errstate(all="ignore"):
                    error = float(values.std()) / math.sqrt(max(len(values) - 1, 1))
                    pairs.append((float(values.mean()), error))
                if len(values) >= MIN_REPLICATIONS:
                    skewness = max(skewness, abs(skewness_of(values)))
            else:
                estimates = estimates or estimates_of(evidence, self._settings.goal.confidence)
                pairs.append(_value_and_error(spec, estimates))
        finite = [math.isfinite(value + error) for value, error in pairs]
        return Reading(
            *known,
            tuple(
                value if sound else None for (value, _), sound in zip(pairs, finite, strict=True)
            ),
            tuple(error if sound else 0.0 for (_, error), sound in zip(pairs, finite, strict=True)),
            unsettled=any(is_unsettled(estimate_of(spec, estimates)) for spec in specs),
            skewness=skewness,
        )


def skewness_of(values: Floats) -> float:
    with np.errstate(all="ignore"):
        centred = values - values.mean()
        return float(np.nan_to_num(((centred / centred.std()) ** 3).mean())) * bool(np.ptp(values))


def estimates_of(evidence: Evidence, confidence: float) -> dict[str, Estimate]:
    goal = replace(evidence.settings.goal, confidence=confidence)
    return {one.name: one for one in evidence.look(goal).estimates}


def is_unsettled(estimate: Estimate | None) -> bool:
    return estimate is not None and estimate.reason in (DRIFTING, CORRELATED)


def _value_and_error(spec: Spec, estimates: Mapping[str, Estimate]) -> tuple[float, float]:
    if (one := estimate_of(spec, estimates)) is None or one.value is None:
        return math.nan, 0.0
    low, high = (one.rough_low, one.rough_high) if one.low is None else (one.low, one.high)
    return one.value, 0.0 if low is None or high is None else (high - low) / _ERRORS_IN_AN_INTERVAL
