"""Lets an ordinary study average over uncertain inputs.

The study sees a model that draws its own inputs: its replication `i` of a design is the first
replication of that design's trial at draw `i`. Those are independent, so the study's stopping rule,
comparisons and health checks hold as they are.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mrip.common.health import HealthWarning
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.controller.experiment.designs import Design, Designs
from mrip.controller.experiment.engines.roster import Roster
from mrip.controller.experiment.health.checks import HealthChecks
from mrip.controller.experiment.replications.evidence import ReplicationEvidence
from mrip.controller.experiment.replications.logged import LoggedReplications
from mrip.controller.experiment.replications.summed import SummedReplications
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress, Question, Study
from mrip.controller.studies.inputs.trial_checks import mostly_failed
from mrip.controller.studies.inputs.trials import Trial, Trials
from mrip.controller.studies.inputs.uncertainty import Draws, Uncertainty

_DRAWS_IN_A_SEQUENCE = 2**24


class Grid:
    """The trials of each design at each draw. Designs share the draws and their random numbers."""

    def __init__(self, uncertainty: Uncertainty, seed: str, trials: Trials) -> None:
        self.trials = trials
        self._uncertainty, self._seed = uncertainty, seed
        self._draws: dict[int, Draws] = {}
        self._rows: dict[tuple[int, int | None], list[Trial]] = {}

    def row(self, place: int, design: Design, count: int = 0) -> list[Trial]:
        """All the trials of the design, which are at least `count`. They may not have run yet.

        A design with streams of its own, as for a selection's fresh estimate, gets its own draws.
        """
        sequence = 0 if design.streams is None else place + 1
        if (draws := self._draws.get(sequence)) is None:
            draws = self._draws[sequence] = Draws(self._uncertainty, self._seed, sequence)
        row = self._rows.setdefault((place, design.streams), [])
        for draw in range(len(row), count):
            row.append(self.trials.new(design, draws[draw], sequence * _DRAWS_IN_A_SEQUENCE + draw))
        return row


class _Summed(SummedReplications):
    def begin_at(self, count: int) -> "_Summed":
        """Its first look is put off, so that it uses all the draws that there are."""
        self._next_look = max(self._next_look, count)
        return self


class Averaging:
    """Stands in for the experiment, toward the inner study."""

    def __init__(
        self, study: type[Study[Any]], question: Question, settings: Settings, grid: Grid, have: int
    ) -> None:
        """The designs already `have` this number of draws, and the study starts with them all."""
        if not study.designs_stand_alone:
            settings = replace(settings, min_replications=max(settings.min_replications or 0, have))
        self._have = have
        designs = Designs(ModelSource("function", ""), question.designs)
        self.study = study(question, settings, designs)
        self._grid = grid
        self._evidence: dict[int, ReplicationEvidence] = {}
        self._open: dict[int, ReplicationEvidence] = {}
        self._health = HealthChecks(designs, self._evidence, not study.designs_stand_alone)

    @property
    def done(self) -> bool:
        return self.study.done or self._health.fault is not None

    def go_on(self) -> None:
        """Runs the study as far as the finished trials allow. Call it only between rounds."""
        while not self.done:
            requests = list(self.study.ask())
            for request in requests:
                self._take(request)
            ended = [one for one in self._open.values() if self._advance(one)]
            for evidence in ended:
                del self._open[evidence.design]
                self._health.see(evidence)
                self.study.tell(evidence)
            if not self._open:
                self._health.check_midway()
            if not (ended or requests):
                return
        self._health.check_at_the_end()

    def want_more(self) -> None:
        """Asks for the trials that the study is waiting for."""
        for place, evidence in self._open.items():
            for trial in self._row(place, evidence.needed)[evidence.count : evidence.needed]:
                self._grid.trials.want(trial, 1)

    def trials(self, place: int) -> list[Trial]:
        """Those that the design's estimates rest on."""
        return self._row(place)[: self._of(place).count]

    def warn(self, place: int, warnings: Sequence[HealthWarning]) -> None:
        """They replace the design's earlier ones."""
        if (evidence := self._evidence.get(place)) is not None:
            evidence._warnings = tuple(warnings)
            evidence.news += 1

    def progress(self, outer: Progress) -> Progress:
        failed = [place for place, one in self._evidence.items() if one.status == "failed"]
        return replace(
            outer,
            warnings=[*outer.warnings, *self._health.warnings],
            fault=outer.fault or self._health.fault,
            failed=sorted(failed),
            evidence=self._of,
        )

    def _row(self, place: int, count: int = 0) -> list[Trial]:
        return self._grid.row(place, self.study.designs[place], count)

    def _of(self, place: int) -> ReplicationEvidence:
        return self._evidence.get(place) or self._new(Request(place))

    def _new(self, request: Request) -> ReplicationEvidence:
        settings = self.study.settings
        seed = self.study.designs.seed(request.design, settings.seed, shared_by_default=True)
        parts = request.design, replace(settings, seed=seed), self.study.decisive
        if request.goal is None:
            return LoggedReplications(*parts)
        return _Summed(*parts, Roster()).begin_at(self._have)

    def _take(self, request: Request) -> None:
        if request.withdraws:
            if request.design in self._open:
                self._open[request.design].end("withdrawn", "stopped")
            return
        evidence = self._evidence.get(request.design) or self._new(request)
        self._evidence[request.design] = self._open[request.design] = evidence
        evidence.open(request)
        if isinstance(evidence, LoggedReplications):
            evidence.asked = max(evidence.asked, request.count or 0)

    def _advance(self, evidence: ReplicationEvidence) -> bool:
        """Gives it the trials that have run. Returns whether its request has ended."""
        row = self._row(evidence.design)
        while evidence.request is not None:
            before = evidence.needed
            for draw in range(evidence.ledger.unbroken, min(before, len(row))):
                if not row[draw].asked:
                    break
                evidence.add(self._grid.trials.first_replication(row[draw], draw), 0.0)
            if reason := mostly_failed(row[: evidence.ledger.unbroken]):
                evidence.fail(reason)
            evidence.news += 1
            evidence.advance(0.0)
            if evidence.needed == before:
                break
        return evidence.request is None
