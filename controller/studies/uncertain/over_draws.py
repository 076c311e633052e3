"""A study under uncertain inputs. It has two stages.

1. Every design is simulated several times at each of some hundred draws, until the spread of its
   true mean can be told from the noise.
2. The ordinary study then gets one replication from each draw, and further draws until it is done.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.health import HealthWarning
from mrip.common.settings.formulas import refuse_differences
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal
from mrip.common.text import some_of
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress, Study
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.uncertain import UncertainEstimate
from mrip.controller.stats.inputs import chances, true_means
from mrip.controller.stats.inputs.chances import Chances
from mrip.controller.stats.inputs.true_means import Effort, Spread
from mrip.controller.studies.inputs import trial_checks
from mrip.controller.studies.inputs.trials import TooManyTrials, Trial, Trials
from mrip.controller.studies.inputs.uncertainty import as_numbers
from mrip.controller.studies.uncertain.averaging import Averaging, Grid
from mrip.controller.studies.uncertain.question import UncertainQuestion

# The range's width is found to within this share at the default precision. It needs many draws, so
# it follows the square root of any other precision.
TOLERANCE = 0.1
_LEFT_OUT = (
    "They are left out, so the estimates hold only for inputs at which the model works, and may be "
    "too hopeful."
)
_SAME_LEAD = (
    "The noise hides which design is the best at many draws, so the chances are only rough. Some "
    "designs may be truly alike."
)

U = TypeVar("U", bound=UncertainQuestion)
Contest = tuple[Floats, list[Floats]]  # the costs and the limits of `estimate_chances`


class OverDraws(Study[U]):
    inner_study: ClassVar[type[Study[Any]]]
    needs_ranges: ClassVar[bool] = True  # whether it goes on until they are precise

    def __init__(self, question: U, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        if not settings.terminating:  # the inner study sees each draw's estimates, but no parts
            refuse_differences(settings.derived, "--terminating, if inputs are uncertain")
        self._trials = Trials(settings, designs)
        self._grid = Grid(question.uncertainty, settings.seed, self._trials)
        self._effort = Effort(0, 0)  # that has been asked for
        self._looked = self._effort, settings.goal  # at the last look
        self._settled = False  # whether the first stage is over
        self._averaging = self._new_averaging()
        self._spreads: dict[tuple[int, str], Spread] = {}  # by design and estimate
        self._chances: Chances | None = None
        self._warnings: list[HealthWarning] = []
        self._counts: dict[str, Any] = {"draws": 0, "failed_draws": 0}
        self._ending: tuple[RunStatus, str] | None = None

    @property
    def has_baselines(self) -> bool:
        return True  # the inner study decides

    @abstractmethod
    def _contest(self) -> Contest | None:
        """What makes a design the best at a draw, if anything does. See `_tables`."""

    def ask(self) -> list[Request]:
        if self.done or self._trials.waiting:
            return []
        try:
            self._next_round()
        except TooManyTrials as error:
            self._trials.drop_requests()
            self.done, self._ending = True, ("limit", f"{error} Ask for a wider precision.")
        except UsageError as error:
            self.done, self.usage_fault, self._ending = True, True, ("failed", str(error))
        return self._trials.requests()

    def tell(self, evidence: Evidence) -> None:
        self._trials.tell(evidence)

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        inner = self._inner_progress(progress)
        if self._ending is None and inner.fault is not None:
            return "unreachable", inner.fault.warning.text
        return self._ending or self._averaging.study.ending(inner)

    def stage(self) -> str:
        aim = "the mean over the inputs" if self._settled else "the inputs' effect"
        return f"{aim}, from {self._counts['draws']:,} draws"

    def overview(self, progress: Progress) -> Result:
        result = self._averaging.study.overview(self._inner_progress(progress))
        estimates = [self._trials.named(one) for one in result.estimates]
        own: dict[str, Any] = {"terminating": self.settings.terminating, "rows": None}
        return replace(result, observations=progress.observations, estimates=estimates, **own)

    def _next_round(self) -> None:
        if self._looked[1] != self.settings.goal:
            self._settled = False
        if not self._settled:
            effort = self._look() if self._effort.draws else true_means.FIRST_EFFORT
            self._settled = effort == self._effort
            self._want(effort)
        if self._settled and not self._trials.waiting:
            self._averaging.go_on()
            self._count_failures()
            self.done, self.usage_fault = self._averaging.done, self._averaging.study.usage_fault
            if not self.done:
                self._averaging.want_more()

    def _want(self, effort: Effort) -> None:
        rows = [self._row(place) for place in self._working()]
        self._trials.want_checks(trial for row in rows for trial in row)
        for place in self._working():
            design = self.question.inner.designs[place]
            for trial in self._grid.row(place, design, effort.draws)[: effort.draws]:
                self._trials.want(trial, effort.replications)
        self._effort = effort

    def _row(self, place: int) -> list[Trial]:
        """The design's trials of the first stage that have been asked for."""
        row = self._grid.row(place, self.question.inner.designs[place])
        return row[: self._effort.draws]

    def _working(self) -> list[int]:
        places = range(len(self.question.inner.designs))
        return [place for place in places if not trial_checks.mostly_failed(self._row(place))]

    def _tables(self, name: str) -> Floats:
        """An estimate's values by design, draw and replication. NaN stands for no value."""
        tables = np.full((len(self.question.inner.designs), *self._effort), np.nan)
        for place in self._working():
            tables[place] = self._trials.table(self._row(place), name, self._effort.replications)
        return tables

    def _look(self) -> Effort:
        """Returns the effort that the first stage needs."""
        effort, goal, working = self._effort, self.settings.goal, self._working()
        self._trials.check_measures()
        before, self._looked = self._looked, (effort, goal)
        if (before[0].draws, before[1]) != (effort.draws, goal):
            self._averaging = self._new_averaging()
            self._averaging.go_on()
        self._count_failures()
        if not working or not self._trials.names:
            return effort
        draws = [trial.arguments for trial in self._row(working[0])]
        features = true_means.features_of(as_numbers(draws))
        tables = {name: self._tables(name) for name in self._trials.names}
        self._warnings = trial_checks.lack_of_noise([*map(np.concatenate, tables.values())])
        self._spreads = {
            (place, name): spread
            for name, table in tables.items()
            for place in working
            if (spread := true_means.estimate_spread(table[place], features, goal.confidence))
        }
        contest = self._contest()
        self._chances = contest and chances.estimate_chances(*contest, features)
        if effort.draws < (least := true_means.least_draws(goal.confidence)):
            return effort._replace(draws=min(least, 3 * effort.draws))
        wanted = [effort, *([chances.next_effort(self._chances, effort)] if self._chances else ())]
        for spread in self._spreads.values() if self.needs_ranges else ():
            precision = goal.half_width(float(spread.means.mean()))
            wanted.append(true_means.next_effort(spread, effort, _tolerance(goal), precision))
        return Effort(*map(max, zip(*wanted, strict=True)))

    def _new_averaging(self) -> Averaging:
        settings, have = self._trials.pooled_settings(), self._effort.draws
        return Averaging(self.inner_study, self.question.inner, settings, self._grid, have)

    def _count_failures(self) -> None:
        places = range(len(self.question.inner.designs))
        rows = {at: max(self._row(at), self._averaging.trials(at), key=len) for at in places}
        for place in self._working():
            self._averaging.warn(place, trial_checks.failed_draws(rows[place], _LEFT_OUT))
        failed = {at for row in rows.values() for at, trial in enumerate(row) if trial.failure}
        self._counts = {"draws": max(map(len, rows.values())), "failed_draws": len(failed)}

    def _inner_progress(self, progress: Progress) -> Progress:
        warnings = [*progress.warnings, *self._trials.warnings, *self._warnings]
        notes = [*progress.notes, *(self._what_is_rough() if self._settled else ())]
        return self._averaging.progress(replace(progress, warnings=warnings, notes=notes))

    def _what_is_rough(self) -> Iterator[str]:
        if self._chances and self._chances.error > chances.PRECISION:
            yield _SAME_LEAD
        tolerance = _tolerance(self.settings.goal)
        rough = {
            name: None
            for (_, name), one in self._spreads.items()
            if self.needs_ranges and not one.is_small and one.shortfall(tolerance) > 1
        }
        if rough:
            yield (
                f"The range over the inputs of {some_of(list(rough))} is only rough: its ends had "
                f"not settled after {self._effort.draws:,} draws, the limit."
            )

    def _with_ranges(self, place: int, result: Result) -> dict[str, Any]:
        """The fields of one design's result, with the range of each estimate."""
        estimates = []
        for one in map(self._trials.named, result.estimates):
            estimate = UncertainEstimate(**vars(one))
            if (spread := self._spreads.get((place, one.name))) is not None:
                low, high, share = spread.low, spread.high, spread.input_share
                estimate = replace(estimate, input_low=low, input_high=high, input_share=share)
            estimates.append(estimate)
        own = {"estimates": estimates, "terminating": self.settings.terminating, "rows": None}
        return vars(result) | own

    def _points(self, points: Sequence[Result]) -> list[dict[str, Any]]:
        """The fields of each design's result."""
        found = self._chances.value.tolist() if self._chances else [None] * len(points)
        return [
            self._with_ranges(place, point) | {"chance_best": chance}
            for place, (point, chance) in enumerate(zip(points, found, strict=True))
        ]


def _tolerance(goal: Goal) -> float:
    default = Goal().relative or 1.0
    return TOLERANCE * math.sqrt((goal.relative or default) / default)
