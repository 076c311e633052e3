"""Reads the answer of a calibration from its waves, and puts it into words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mrip.common.text import percent
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.results.calibration import Arguments, FittedFigure, FittedInput
from mrip.controller.results.run import RunStatus
from mrip.controller.stats.calibration.waves import Waves
from mrip.controller.studies.calibrate import reading
from mrip.controller.studies.calibrate.box import Box
from mrip.controller.studies.calibrate.question import CalibrationQuestion, Figure

DRAWS = 1000
_UNINFORMED = 0.85  # the share of its given range that an input's own range still covers
_MANY_BAD = 0.02  # of the designs in and around the ranges
_UNSETTLED = (
    "The plausible inputs were still changing after {waves} waves. That happens when a figure "
    "hardly varies between replications, so that only one exact input would meet it. Give it a "
    "standard error, as in --observed 'peak=312+-5'."
)


class Conclusion:
    """It holds for as long as no further wave is told."""

    def __init__(
        self, question: CalibrationQuestion, box: Box, waves: Waves, confidence: float
    ) -> None:
        self._question, self._box, self._waves, self._confidence = question, box, waves, confidence
        self._fit = waves.fit()

    @cached_property
    def draws(self) -> list[Arguments]:
        """The best fit comes first, so that it is rounded like the others."""
        if self._fit is None:
            return []
        return self._box.arguments(np.vstack([self._fit.best, self._fit.draws[:DRAWS]]))

    @property
    def best(self) -> Arguments | None:
        return self.draws[0] if self.draws else None

    @cached_property
    def unmet(self) -> list[Figure]:
        if self._fit is None or not self._waves.done:
            return []
        once, long_run = self._waves.unmet(self._fit.best)
        question = self._question
        return [question.once[at] for at in once] + [question.long_run[at] for at in long_run]

    @property
    def unsettled(self) -> str | None:
        settled = self._waves.settled or self.unmet
        return None if settled else _UNSETTLED.format(waves=self._waves.number)

    def fields(self, status: RunStatus, trial: Evidence | None) -> dict[str, Any]:
        """The keyword arguments of a CalibrationResult that a sweep's result lacks."""
        fits = not self.unmet if status == "converged" else None
        figures = (
            _fitted(figure, trial, None if fits is None else figure not in self.unmet)
            for figure in self._question.figures
        )
        return {
            "best": self.best,
            "inputs": self._inputs(status),
            "fits": fits,
            "answer": self.sentence(status),
            "figures": list(figures),
            "draws": [] if fits is False else self.draws[1:],
        }

    def sentence(self, status: RunStatus) -> str:
        if not (inputs := self._inputs(status)) or status in ("failed", "unreachable"):
            return ""
        best = _listed([f"{one.name}={one.rounded()[0]}" for one in inputs])
        if status != "converged":
            return f"The best fit so far is {best}. It may still change."
        if self.unmet:
            return f"{self._no_fit()} The nearest is {best}."
        ranges = _listed([f"{one.name} is {one.span()}" for one in inputs])
        each = " for each" * (len(inputs) > 1)
        claim = (
            f"The best fit is {best}. With {percent(self._confidence)} confidence{each}, {ranges}."
        )
        return " ".join([claim, *self._cautions(inputs)])

    def _inputs(self, status: RunStatus) -> list[FittedInput]:
        if self._fit is None or self.best is None:
            return []
        values = [
            v for one in self.best.values() for v in (one if isinstance(one, list) else [one])
        ]
        ends = self._box.values(self._fit.ranges(self._confidence).T).T.tolist()
        trusted = status == "converged" and not self.unmet
        found = []
        for name, given, value, both in zip(
            self._box.names, self._box.columns, values, ends, strict=True
        ):
            low, high = map(int, both) if given.whole else both
            one = FittedInput(name, value, None, None, low, high, given.low, given.high)
            if trusted:
                one = replace(one, low=low, high=high, rough_low=None, rough_high=None)
            found.append(one)
        return found

    def _no_fit(self) -> str:
        names = _listed([one.name if one.times else one.text for one in self.unmet])
        what = "the observed " * any(one.times for one in self.unmet) + names
        text = f"No inputs in the ranges give {what}{' together' * (len(self.unmet) > 1)}."
        assert self._fit is not None
        pairs = zip(self._box.names, self._fit.ranges(self._confidence), strict=True)
        if at_the_edge := [name for name, (low, high) in pairs if (low == 0) != (high == 1)]:
            return f"{text} Try a wider range of {_listed(at_the_edge)}."
        return f"{text} Check the model, or add the error of measurement with +-."

    def _cautions(self, inputs: Sequence[FittedInput]) -> Iterator[str]:
        assert self._fit is not None
        shares = self._fit.ranges(self._confidence)
        edges = {at: one.edges() for at, one in enumerate(inputs) if one.edges()}
        if tied := self._fit.ties(list(edges)):
            yield (
                f"The data cannot tell {_listed([inputs[at].name for at in tied])} apart: a change "
                "in one is made up for by another. Observe a further figure, or fix one with -D."
            )
        if self._waves.bad_share > _MANY_BAD:
            yield "Designs that failed or lacked a figure may have cut the ranges short."
        for at, one in enumerate(inputs):
            given, (low, high) = self._box.columns[at], shares[at]
            step = given.share_of(given.low + 1) - given.share_of(given.low) if given.whole else 0
            if len(pieces := self._fit.pieces(at, low, high, step)) > 1:
                parts = (" to ".join(f"{given.at(end):.4g}" for end in piece) for piece in pieces)
                yield f"{one.name} fits in separate parts, and not between: {_listed([*parts])}."
            elif at not in tied and (len(edges.get(at, ())) == 2 or high - low > _UNINFORMED):
                yield f"The data say little about {one.name}."
                continue
            if at in edges and at not in tied:
                ends = _listed([f"{end:g}" for end in edges[at]])
                yield f"{one.name} fits up to the end of its range, {ends}, and may fit beyond it."


def _fitted(figure: Figure, trial: Evidence | None, met: bool | None) -> FittedFigure:
    model: list[list[float | None]] = [[None] * len(figure.values)] * 3
    if trial is not None and trial.count and figure.long_run:
        if found := reading.estimate_of(trial, figure):
            model = [[found.value], [found.low], [found.high]]
    elif trial is not None and trial.count:
        rows = reading.replications(trial, figure)
        if len(rows := rows[~np.isnan(rows).any(axis=1)]):
            model = np.quantile(rows, [0.5, 0.05, 0.95], axis=0).tolist()
    given = list(figure.times), list(figure.values), list(figure.errors)
    return FittedFigure(figure.name, figure.long_run, met, *given, *model)


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
