"""Coordinates a selection among the designs of a steady-state model. It has no I/O.

It is a sweep in which a judge, and not the precision, says which points go on. Each design has its
own streams and its own warm-up.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.controller.experiment.assessment.min_length import (
    SAFE_OBSERVATIONS,
    RunSize,
    below_asked_length,
    below_safe_length,
)
from mrip.controller.experiment.coordinator import Outgoing
from mrip.controller.results.run import Result
from mrip.controller.results.selection import SelectionResult
from mrip.controller.studies.select.answer import ending, last_word, selection_result
from mrip.controller.studies.select.bounds import LOOK_GROWTH, Bounds
from mrip.controller.studies.select.judge import Judge, Standing, estimate_of, interval_judge
from mrip.controller.studies.select.question import SelectionDesign
from mrip.controller.studies.sweep import overview
from mrip.controller.studies.sweep.design import point_settings
from mrip.controller.studies.sweep.point import Point
from mrip.controller.studies.sweep.router import TURN_GROWTH, Router

# A measure that has not come after so many observations of a design never will. After so many
# seconds, far fewer suffice.
_UNSEEN_OBSERVATIONS, _UNSEEN_SECONDS = 2**20, 60.0
_LEADERS_SHOWN = 4


class SteadyStateSelector(Router):
    design: SelectionDesign

    def __init__(
        self,
        run: str,
        settings: Settings,
        model: ModelSource,
        now: float,
        design: SelectionDesign,
        standings: Sequence[Standing] = (),
    ) -> None:
        assert design.question is not None
        self._question = question = design.question
        super().__init__(run, settings, model, now, design, 1)
        standings = standings or Judge.blank(question, len(self.points))
        self.judge = interval_judge(question, settings.goal.confidence, False, standings)
        self._indices = {point: index for index, point in enumerate(self.points)}
        self._looked: dict[Point, float] = {}  # at so many observations
        self._quotas: dict[Point, int] = {}  # of its turn
        self._wanted = [self.points[i] for i in self.judge.wanted()]
        self._unseen: str | None = None

    def result(self, now: float) -> Result:
        """The whole as one run, with the estimates of the leaders."""
        leaders = [self.points[i].result() for i in self.judge.running()[:_LEADERS_SHOWN]]
        whole = super().result(now)
        notes = last_word(self.judge, self.design, self.settings, self.status, self.done)
        return replace(
            whole, estimates=overview.labelled_estimates(leaders), notes=[*whole.notes, *notes]
        )

    def outcome(self, now: float) -> SelectionResult:
        return selection_result(self._outcome(now), self.judge, self.design, self.done)

    @property
    def done(self) -> bool:
        return not self._wanted

    def _settings_of(self, index: int) -> Settings:
        return self._question.for_one_design(point_settings(self.settings, index))

    @property
    def _open(self) -> list[Point]:
        return [point for point in self._wanted if not point.closed]

    def _begin_turn(self, point: Point) -> None:
        super()._begin_turn(point)
        self._quotas[point] = max(TURN_GROWTH * self._standing(point).count, SAFE_OBSERVATIONS)

    def _heard(self, point: Point) -> None:
        total = point.analyser.state.total
        if point in self._wanted and total >= max(self._looked.get(point, 0) * LOOK_GROWTH, 1):
            self._look_at(point)

    def _gives_way(self, point: Point) -> bool:
        """Designs that are compared take turns, so that a hopeless one soon meets its better."""
        if point not in self._wanted:
            return True
        served = self._standing(point).count >= self._quotas.get(point, 0)
        waiting = any(not other.engines for other in self._open)
        if waiting and (point.engines > 1 or (served and self._question.objective is not None)):
            return True
        return super()._gives_way(point)

    def _end_if_done(self, now: float) -> Outgoing:
        if self.status != "running":
            return []
        limit = self.settings.max_observations or math.inf
        if not self.done and sum(one.analyser.state.total for one in self.points) >= limit:
            return self.finish("limit", f"The limit of {limit:,} observations was reached.", now)
        while closed := [point for point in self._wanted if point.closed]:
            self._close(closed)
        if self._unseen is not None:
            self.usage_fault = True
            return self.finish("failed", self._unseen, now)
        if self._fails_as_a_whole():
            return self.finish(*overview.ending([point.result() for point in self.points]), now)
        return self.finish(*ending(self.judge, self.design), now) if self.done else []

    def _close(self, closed: list[Point]) -> None:
        """They have ended by themselves. Each gets a last look, and then no more can be had."""
        fresh = [point for point in closed if self._looked.get(point) != math.inf]
        for point in fresh:
            if point.status == "failed":
                self.judge.set_aside(self._indices[point], "failed", point.result().reason or "")
            else:
                self._look_at(point)
            self._looked[point] = math.inf
        self._ask_judge()
        if not fresh:
            for point in closed:
                why = point.result().reason or "its interval is too wide, and will not narrow"
                self.judge.set_aside(self._indices[point], "cannot tell", why)
            self._ask_judge()

    def _ask_judge(self) -> None:
        """A design that has ended need not be set aside while others may yet settle the matter."""
        wanted = [self.points[i] for i in self.judge.wanted()]
        spent = [point for point in wanted if self._looked.get(point) == math.inf]
        self._wanted = [point for point in wanted if point not in spent] or spent

    def _look_at(self, point: Point) -> None:
        index = self._indices[point]
        settings = replace(point.analyser.settings, max_observations=None)
        total = self._looked[point] = point.analyser.state.total
        estimates = point.estimates(self.judge.look_confidence)
        asked = {spec: estimate_of(spec, estimates) for spec in self._question.specs}
        least = min(one.observations + one.discarded if one else 0 for one in asked.values())
        size = RunSize(total, total, point.seconds)
        if below_asked_length(settings, size):
            return
        self.judge.see(index, estimates, below_safe_length(settings, size, least) is None)
        slow = point.seconds >= _UNSEEN_SECONDS
        barren = total >= (SAFE_OBSERVATIONS if slow else _UNSEEN_OBSERVATIONS)
        self.judge.give_up_on(index, estimates, barren)
        for spec, estimate in asked.items() if barren and not least else ():
            if not any(one.bounds.get(spec.name, Bounds()).values for one in self.judge.standings):
                self._unseen = f"{spec.name} is {estimate.reason if estimate else 'not observed'}."
        self._ask_judge()

    def _standing(self, point: Point) -> Standing:
        return self.judge.standings[self._indices[point]]
