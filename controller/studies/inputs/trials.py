"""Runs the model at draws of its inputs, and keeps what each gave.

A *trial* is the model at one draw. For a terminating model it is one design with some replications.
For a steady-state model, each of its replications is a design of its own, which runs just until it
has an interval that can be trusted.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import MripError, UsageError, suggestion
from mrip.common.health import HealthWarning
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.outputs import Column, Outputs
from mrip.common.text import some_of
from mrip.controller.experiment.designs import Design, Designs
from mrip.controller.experiment.evidence import Evidence, with_warning
from mrip.controller.experiment.replications.logged import LoggedReplications
from mrip.controller.experiment.replications.readings import takes_plain_means
from mrip.controller.experiment.request import Request
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.swept_values import shown_as
from mrip.controller.studies.inputs.uncertainty import Arguments

MAX_TRIALS, MAX_STEADY_STATE_RUNS = 200_000, 20_000
MAX_ARGUMENT_BYTES = 256 * 2**20  # of all trials together
# A steady-state run with no interval after this many observations is taken to have no steady state.
LONGEST_RUN, LONGEST_OVER_LEAST = 2**21, 8
_STREAMS_OF_A_TRIAL = 1024
_CHECKED = 64  # replications of one trial, which the health checks need to see anything
_ANY_WIDTH = 1e300
_FIRST = np.zeros(1)


class TooManyTrials(MripError):
    pass


@dataclass(eq=False, slots=True)
class Trial:
    design: Design
    arguments: Arguments  # those that were drawn
    asked: int = 0  # replications
    ids: list[int] = field(default_factory=list)
    failure: str | None = None


class Trials:
    def __init__(self, settings: Settings, designs: Designs) -> None:
        self.warnings: tuple[HealthWarning, ...] = ()  # of the health checks of single trials
        self._settings = settings
        self._designs = designs
        self._requests: dict[int, Request] = {}
        self._open: dict[int, list[Trial]] = {}  # by design; two scenarios may have the same one
        self._outputs: dict[int, Outputs] = {}
        self._values: dict[int, dict[str, Floats]] = {}  # by design and estimate
        self._names: dict[str, None] = {}
        self._measures: set[str] = set()
        self._count = self._bytes = 0
        self._checked = not settings.terminating

    @property
    def waiting(self) -> bool:
        return bool(self._open)

    @property
    def spent_on_checks(self) -> int:
        """At most; a trial may have needed some of those replications anyway."""
        return _CHECKED * self._settings.terminating

    @property
    def names(self) -> list[str]:
        """The estimates that have a true mean at each draw, and so can be told from their noise."""
        return list(self._names)

    def new(self, base: Design, arguments: Arguments, streams: int) -> Trial:
        """Trials with the same `streams` have the same random numbers. Raises TooManyTrials."""
        params = json.dumps(json.loads(base.params) | arguments)
        self._count, self._bytes = self._count + 1, self._bytes + len(params)
        if self._count > MAX_TRIALS:
            raise TooManyTrials(f"The limit of {MAX_TRIALS:,} draws was reached.")
        if self._bytes > MAX_ARGUMENT_BYTES:
            raise TooManyTrials(f"The draws reached the limit of {MAX_ARGUMENT_BYTES >> 20} MB.")
        shown = base.shown | {name: _shown(value) for name, value in arguments.items()}
        streams = (streams + 1) * _STREAMS_OF_A_TRIAL
        return Trial(Design(shown, params, base.pickled, streams=streams), arguments)

    def want(self, trial: Trial, replications: int) -> None:
        if trial.failure is not None or replications <= trial.asked:
            return
        if self._settings.terminating:
            trial.ids = trial.ids or [self._designs.include(trial.design)]
            self._open_request(trial, Request(trial.ids[0], replications, draws=False))
        else:
            self._want_runs(trial, replications)
        trial.asked = replications

    def want_checks(self, trials: Iterable[Trial]) -> None:
        """Gives one trial, whose replications differ, enough of them for the health checks."""
        for trial in () if self._checked else trials:
            if trial.failure is None and any(map(_varies, self._values[trial.ids[0]].values())):
                self._checked = True
                self.want(trial, _CHECKED)
                break

    def requests(self) -> list[Request]:
        requests, self._requests = self._requests, {}
        return list(requests.values())

    def drop_requests(self) -> None:
        self._requests, self._open = {}, {}

    def tell(self, evidence: Evidence) -> None:
        if evidence.ending == "withdrawn" or evidence.design not in self._open:
            return
        result, failure = evidence.brief_result(), None
        if evidence.ending != "done":
            failure = _cause(evidence.reason or "")
        elif isinstance(evidence, LoggedReplications):
            self._take_replications(evidence)
        else:
            failure = self._take_estimates(evidence, [e for e in result.estimates if e.requested])
        for found in () if failure else result.warnings:
            self.warnings = with_warning(self.warnings, found)
        for trial in self._open.pop(evidence.design):
            trial.failure = trial.failure or failure

    def check_measures(self) -> None:
        """Raises UsageError for an estimate whose measure no trial has had."""
        for spec in self._settings.kept if self._measures else ():
            if spec.measure and spec.among(self._measures).measure not in self._measures:
                known = sorted(self._measures)
                raise UsageError(
                    f"The model gave no {spec.measure!r} at any of the first draws."
                    f"{suggestion(spec.measure, known)} It gives {some_of(known, 10)}."
                )

    def table(self, trials: Sequence[Trial], name: str, replications: int) -> Floats:
        """A row for each trial, with its first replications. NaN stands for no value."""
        table = np.full((len(trials), replications), np.nan)
        for row, trial in zip(table, trials, strict=True):
            for start, design in enumerate(() if trial.failure else trial.ids[:replications]):
                if (values := self._values[design].get(name)) is not None:
                    row[start : start + len(values)] = values[:replications]
        return table

    def first_replication(self, trial: Trial, index: int) -> Outputs:
        """As replication `index` of a model that draws its own inputs."""
        if trial.failure is not None:
            return Outputs(index, 1)
        first = self._outputs[trial.ids[0]].between(0, 1)
        return Outputs(index, 1, first.columns, first.silent, first.curves)

    def pooled_settings(self) -> Settings:
        """For the evidence that is made of `first_replication` of each trial."""
        settings = replace(self._settings, control_variates=False, max_observations=None)
        if settings.terminating:
            return settings
        named = settings.awaited(()) if settings.specs else ()
        specs = tuple(Spec(spec.name, precision=spec.precision) for spec in named)
        return Settings(
            specs,
            settings.goal,
            seed=settings.seed,
            terminating=True,
            simultaneous=settings.simultaneous,
            control_variates=False,
        )

    def named(self, pooled: Estimate) -> Estimate:
        """Under its own name. The pooled evidence knows a steady-state estimate as a measure."""
        if self._settings.terminating:
            return pooled
        return replace(pooled, name=pooled.name.removesuffix(":mean"), per=None)

    def _want_runs(self, trial: Trial, replications: int) -> None:
        longest = max(LONGEST_RUN, LONGEST_OVER_LEAST * (self._settings.min_observations or 0))
        goal = Goal(relative=None, absolute=_ANY_WIDTH)
        for replication in range(trial.asked, replications):
            if len(self._values) + len(self._open) >= MAX_STEADY_STATE_RUNS:
                raise TooManyTrials(f"The limit of {MAX_STEADY_STATE_RUNS:,} runs was reached.")
            streams = (trial.design.streams or 0) + replication
            trial.ids.append(self._designs.include(replace(trial.design, streams=streams)))
            self._open_request(trial, Request(trial.ids[-1], longest, goal))

    def _open_request(self, trial: Trial, request: Request) -> None:
        self._requests[request.design] = request
        self._open.setdefault(request.design, []).append(trial)

    def _take_replications(self, evidence: LoggedReplications) -> None:
        outputs = self._outputs[evidence.design] = evidence.outputs()
        self._measures |= evidence.measures
        columns = {column.name: column for column in outputs.columns}
        values = self._values[evidence.design] = {}
        for spec in self._settings.awaited(columns):
            formula = formula_of(spec)
            if takes_plain_means(spec, self._settings) and columns.keys() >= {*formula.measures}:
                rows = np.full((len(formula.parts), outputs.count), np.nan)
                for row, part in zip(rows, formula.parts, strict=True):
                    own = (column := columns[part.measure]).values
                    row[column.offsets.astype(int)] = part.hits(own) if part.needs_hits else own
                values[spec.name] = formula.evaluate(rows)
                self._names.setdefault(spec.name)

    def _take_estimates(self, evidence: Evidence, estimates: list[Estimate]) -> str | None:
        """Returns why the run is of no use, if so."""
        for one in estimates:
            # An event that never came has no interval, but its share is known well enough.
            settled = one.status == "constant" or one.value in (0, 1)
            if one.value is None or (one.low is None and not settled):
                return (
                    f"{one.name} reached no steady state in {evidence.count:,} observations "
                    f"({one.reason}). If it only needs longer, raise --min-observations."
                )
        values = {one.name: np.array([one.value], float) for one in estimates}
        columns = tuple(Column(name, _FIRST, value) for name, value in values.items())
        self._values[evidence.design] = values
        self._outputs[evidence.design] = Outputs(0, 1, columns)
        self._names |= dict.fromkeys(values)
        return None


def check_settings(settings: Settings) -> None:
    if settings.fixed_engines:
        raise UsageError(
            "With uncertain inputs, only a terminating model can give the same digits again. Leave "
            "out --reproducible."
        )


def commonest_failure(trials: Iterable[Trial]) -> Trial | None:
    """The first trial with the commonest kind of failure."""
    failed = [trial for trial in trials if trial.failure is not None]
    kinds = [(trial.failure or "")[:12] for trial in failed]
    return failed[kinds.index(Counter(kinds).most_common(1)[0][0])] if failed else None


def _cause(reason: str) -> str:
    """The last line of a traceback."""
    return (
        reason.strip().partition("\n\nThat was in ")[0].rpartition("\n")[2].strip() or "It failed."
    )


def _shown(value: object) -> bool | int | float | str | None:
    if isinstance(value, list) and len(value) > 8:
        return f"[{len(value):,} values]"
    return (
        float(f"{value:.6g}") if isinstance(value, float) and abs(value) < 1e15 else shown_as(value)
    )


def _varies(values: Floats) -> bool:
    return bool((values[1:] != values[0]).any())
