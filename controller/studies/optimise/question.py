"""What a search is asked: where it may look, what makes a design better, and what it may spend."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrip.common.errors import ProtocolError
from mrip.common.settings.expressions import Expression
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS
from mrip.controller.experiment.study import Question
from mrip.controller.results.search import label_of_design
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.inputs.ranges import Range
from mrip.controller.studies.optimise.budget import Setup
from mrip.controller.studies.optimise.conditions import parse_formula
from mrip.controller.studies.optimise.space import Arguments, Space
from mrip.controller.studies.select.question import Criteria

MAX_NUMBERS = 100  # that a search varies; a list counts by its length, and a choice as one
MAX_CHOICES, MAX_POPULATION = 100, 1000
# A steady state is run in stretches. A small budget is cut into shorter ones.
STRETCH, SHORTEST_STRETCH, _STRETCHES = 8192, 1024, 2000
_BEYOND_A_QUANTILE = 1.0  # replications that a design is expected to have past its quantile
_EVENTS_AT_A_LIMIT = 0.3  # that it is expected to have, at the limit on a proportion
_RUNS_FOR_A_SPREAD = 4


@dataclass(frozen=True, kw_only=True)
class SearchQuestion(Question):
    criteria: Criteria  # its `argument` may be a formula of the arguments, such as sum(staff)
    ranges: tuple[Range, ...] = ()
    where: tuple[str, ...] = ()
    budget: int | None = None  # replications, or observations
    population: int | None = None
    # These three are JSON.
    choices: str = "{}"
    fixed: str = "{}"  # the other arguments
    start: str = "null"

    def space(self) -> Space:
        return Space(self.ranges, json.loads(self.choices), self.where, json.loads(self.fixed))

    @property
    def names(self) -> list[str]:
        """The arguments that vary."""
        return [*(one.name for one in self.ranges), *json.loads(self.choices)]

    @property
    def objective(self) -> str:
        criteria = self.criteria
        return criteria.objective.name if criteria.objective else criteria.argument or ""

    def computed(self, arguments: Arguments) -> float:
        """The objective, if that is a formula of the arguments."""
        formula, fixed = self._formula
        return float(formula.evaluate(fixed | arguments))

    @cached_property
    def _formula(self) -> tuple[Expression, dict[str, Any]]:
        return parse_formula(self.objective), json.loads(self.fixed)

    def stretch(self, settings: Settings) -> int:
        """What one run counts for: a replication, or some observations of a steady state."""
        if settings.terminating:
            return 1
        by_budget = (self.budget or STRETCH * _STRETCHES) // _STRETCHES
        return settings.min_observations or min(max(by_budget, SHORTEST_STRETCH), STRETCH)

    def setup(self, settings: Settings) -> Setup:
        least_runs, least_fresh = 1, math.ceil(2 * SAFE_OBSERVATIONS / self.stretch(settings))
        if settings.terminating:
            asked = settings.min_replications or settings.min_observations
            least_runs = asked or (self._least_runs() if settings.per == "replication" else 1)
            least_fresh = max(MIN_REPLICATIONS, least_runs)
        return Setup(
            self.space(),
            int(settings.seed),
            np.array([target.tolerance for target in self.criteria.targets]),
            json.loads(self.start),
            self.population,
            self.criteria.indifference,
            least_runs,
            least_fresh,
            settings.terminating,
            settings.max_time is not None,
        )

    def _least_runs(self) -> int:
        """A design must have a fair chance to show the values that its estimates are about."""
        shares = (one.limit for one in self.criteria.targets if one.spec.needs_hits)
        runs = [round(_EVENTS_AT_A_LIMIT / min(share, 1 - share)) for share in shares]
        # A ratio of the means of a few replications is biased.
        runs += [1 if formula_of(s).is_linear else _RUNS_FOR_A_SPREAD for s in self.criteria.specs]
        for spec in self.criteria.parts:
            if spec.needs_distribution:
                runs.append(round(_BEYOND_A_QUANTILE / min(spec.probability, 1 - spec.probability)))
            if spec.kind not in ("mean", "proportion"):
                runs.append(_RUNS_FOR_A_SPREAD)
        return max(runs, default=1)

    def facts(self) -> dict[str, object]:
        criteria, choices = self.criteria, json.loads(self.choices).items()
        varied = [one.text for one in self.ranges]
        varied += [f"{name}={','.join(map(str, values))}" for name, values in choices]
        return {
            "Precision": None,
            "Arguments": label_of_design(json.loads(self.fixed)),
            "Ranges": " ".join(varied),
            "Aim": f"{criteria.aim} {self.objective}",
            "Targets": ", ".join(f"{one.text} (±{one.tolerance:g})" for one in criteria.targets),
            "Conditions": ", ".join(self.where),
            "Start": label_of_design(json.loads(self.start) or {}),
            "Budget": self.budget and f"{self.budget:,}",
        }

    def limits(self, estimate: str) -> list[float]:
        return [one.limit for one in self.criteria.targets if one.spec.name == estimate]

    def check(self) -> None:
        for one in self.ranges:
            one.check()
        try:
            sound = 0 < self.space().dimensions <= MAX_NUMBERS and bool(self.facts())
        except (ValueError, TypeError, AttributeError):
            sound = False
        if not sound:
            raise ProtocolError("its ranges make no sense")
