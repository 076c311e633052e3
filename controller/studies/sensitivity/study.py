"""Simulates at ever more draws of the inputs, until each input's share is known well enough."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.health import HealthWarning
from mrip.common.settings.run import Settings
from mrip.common.text import counted
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence, at_the_limit
from mrip.controller.experiment.replications.logged import LoggedReplications
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress, Study
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.sensitivity import SensitivityResult
from mrip.controller.stats.inputs.shares import (
    FIRST_EFFORT,
    Effort,
    Replicated,
    Shares,
    estimate_shares,
    is_negligible,
    next_effort,
    within,
)
from mrip.controller.stats.inputs.surrogate import CELLS, shapes_of
from mrip.controller.studies.inputs import trial_checks
from mrip.controller.studies.inputs.trials import TooManyTrials, Trial, Trials
from mrip.controller.studies.sensitivity import findings
from mrip.controller.studies.sensitivity.factors import Factors, SensitivityQuestion

DEFAULT_PRECISION = 0.05
MAX_ESTIMATES = 50
_NEIGHBOURS = 2**30  # their streams begin here
_MAX_SENTENCES = 5
_AS_AVERAGE = (
    "They count as if they had given the average, which may hide how much an input matters. "
    "Narrow the inputs to where the model works."
)


class Sensitivity(Study[SensitivityQuestion]):
    name, noun = "sensitivity", "sensitivity analysis"
    question_type = SensitivityQuestion
    result_type = SensitivityResult

    def __init__(self, question: SensitivityQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        self._factors = Factors(question, settings.seed)
        self._shapes = [shapes_of(factor.grid) for factor in self._factors.all]
        self._trials = Trials(settings, designs)
        self._draws: list[Trial] = []
        self._neighbours: list[Trial] = []
        self._effort: Effort | None = None  # that has been asked for
        self._shares: dict[str, Shares] = {}  # by estimate, at the last look
        self._found: dict[str, Any] = {}  # the result's own fields, at the last look
        self._estimates: list[Estimate] = []
        self._warnings: list[HealthWarning] = []
        self._ending: tuple[RunStatus, str | None] = "converged", None

    def ask(self) -> list[Request]:
        if self.done or self._trials.waiting:
            return []
        try:
            effort = self._affordable(FIRST_EFFORT if self._effort is None else self._look())
            if not self.done:
                self._want(effort)
        except TooManyTrials as error:
            self._trials.drop_requests()
            self._end("limit", f"{error} Ask for a wider --abs-precision, or fewer inputs.")
        except UsageError as error:
            self.usage_fault = True
            self._end("failed", str(error))
        return self._trials.requests()

    def tell(self, evidence: Evidence) -> None:
        self._trials.tell(evidence)

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        return self._ending

    def stage(self) -> str:
        if not self._shares:
            return "the first draws"
        return f"shares within ±{self._half_width:.3f}, from {self._found['draws']:,} draws"

    def overview(self, progress: Progress) -> Result:
        last_word = self._found.get("answer") if progress.status != "running" else None
        fields = self._as_a_run(progress)
        fields["notes"] += filter(None, [last_word])
        return Result(**fields)

    def answer(self, progress: Progress) -> SensitivityResult:
        found: dict[str, Any] = dict(self._found, confidence=self.settings.goal.confidence)
        if progress.status != "converged" and "answer" in found:
            trusted = progress.status not in ("failed", "unreachable")
            found["answer"] = f"So far: {found['answer']}" if trusted else ""
        return SensitivityResult(**self._as_a_run(progress), **found)

    @property
    def _precision(self) -> float:
        """A share has no units, so 5% after a resume means 0.05."""
        return self.settings.goal.absolute or self.settings.goal.relative or DEFAULT_PRECISION

    @property
    def _half_width(self) -> float:
        shares = (one for one in self._shares.values() if not is_negligible(one))
        return max((one.half_width for one in shares), default=0.0)

    def _as_a_run(self, progress: Progress) -> dict[str, Any]:
        warnings = [*progress.warnings, *self._trials.warnings, *self._warnings]
        warnings = list({(one.code, one.measure): one for one in warnings}.values())
        return {
            "status": progress.status,
            "seed": self.settings.seed,
            "observations": progress.observations,
            "seconds": progress.seconds,
            "estimates": self._estimates,
            "engines": [one for one in progress.engines() if one.observations],
            "reason": progress.reason,
            "notes": [*progress.notes, *(one.text for one in warnings)],
            "terminating": self.settings.terminating,
            "warnings": warnings,
        }

    def _end(self, status: RunStatus, reason: str | None = None) -> None:
        self.done, self._ending = True, (status, reason)

    def _affordable(self, wanted: Effort) -> Effort:
        """Under --max-observations, the last round is made to fit."""
        limit, inputs, have = self.settings.max_observations, len(self._shapes), self._effort
        if self.done or not (limit and self.settings.terminating and have):
            return wanted
        effort = within(limit - self._trials.spent_on_checks, wanted, have, inputs)
        if effort == have:
            self._end(*at_the_limit(limit, terminating=True))
        return effort

    def _want(self, effort: Effort) -> None:
        self._trials.want_checks(self._draws)
        self._extend(self._draws, self._factors.shares(effort.draws), 0)
        near = self._factors.neighbours(effort.with_neighbours).reshape(-1, len(self._shapes))
        self._extend(self._neighbours, near, _NEIGHBOURS)
        for trial in *self._draws, *self._neighbours:
            self._trials.want(trial, effort.replications)
        self._effort = effort

    def _extend(self, trials: list[Trial], shares: Floats, streams: int) -> None:
        base = self.question.base
        for arguments in self._factors.at(shares[len(trials) :]):
            trials.append(self._trials.new(base, arguments, streams + len(trials)))

    def _look(self) -> Effort:
        """Estimates the shares. Returns the effort that they need, or ends the study."""
        effort, names = self._effort, self._trials.names
        assert effort is not None
        if reason := trial_checks.mostly_failed(self._draws):
            self._end("failed", reason)
            return effort
        self._trials.check_measures()
        if not 0 < len(names) <= MAX_ESTIMATES:
            raise UsageError(
                f"The model gives {counted(len(names), 'measure')}, but this study takes "
                f"1 to {MAX_ESTIMATES}. Name those that matter with -e."
            )
        tables = {name: self._trials.table(self._draws, name, effort[1]) for name in names}
        self._shares = {name: self._estimate(name, table, effort) for name, table in tables.items()}
        self._describe(tables, effort)
        efforts = [next_effort(one, effort, self._precision) for one in self._shares.values()]
        wanted = Effort(*map(max, zip(*efforts, strict=True)))
        settings = self.settings
        least = max(settings.min_replications or 0, settings.min_observations or 0)
        if settings.terminating and wanted.total(len(self._shapes)) < least:
            wanted = wanted._replace(draws=-(-least // wanted.replications))
        if wanted == effort and not self.done:
            self._end("converged")
        return wanted

    def _estimate(self, name: str, table: Floats, effort: Effort) -> Shares:
        known = table[~np.isnan(table)]
        centre, scale = (float(known.mean()), float(known.std()) or 1.0) if len(known) else (0, 1)
        if len(known) and known.min() == known.max():
            centre, scale = known[0], 1.0

        def replicated(shares: Floats, values: Floats) -> Replicated:
            values = np.nan_to_num((values - centre) / scale).reshape(*shares.shape[:-1], -1)
            return Replicated((shares * CELLS).astype(np.intp), values)

        near = None
        if effort.with_neighbours:
            values = self._trials.table(self._neighbours, name, effort.replications)
            near = replicated(self._factors.neighbours(effort.with_neighbours), values)
        confidence = self.settings.goal.confidence
        if self.settings.simultaneous:  # Bonferroni
            confidence = 1 - (1 - confidence) / (2 * len(self._shapes) * len(self._trials.names))
        draws = replicated(self._factors.shares(effort.draws), table)
        shares = estimate_shares(self._shapes, draws, near, confidence)
        return replace(shares, effects=centre + scale * shares.effects)

    def _describe(self, tables: dict[str, Floats], effort: Effort) -> None:
        factors, confidence = self._factors.all, self.settings.goal.confidence
        cells = (self._factors.shares(effort.draws) * CELLS).astype(np.intp)
        found, tried = self._shares.items(), [*self._draws, *self._neighbours]
        rows = {name: findings.share_rows(name, one, factors) for name, one in found}
        sentences = [findings.sentence(name, rows[name], one.noise) for name, one in found]
        self._found = {
            "shares": [row for own in rows.values() for row in own],
            "noise_share": {name: one.noise_share for name, one in found},
            "effects": [
                effect
                for name, one in found
                for effect in findings.effects(name, one, factors, cells, confidence)
            ],
            "answer": " ".join(sentences[:_MAX_SENTENCES]),
            "draws": len(tried),
            "failed_draws": trial_checks.count_failed(tried),
        }
        self._warnings = [
            *trial_checks.failed_draws(tried, _AS_AVERAGE),
            *trial_checks.lack_of_noise(list(tables.values())),
            *trial_checks.missing_values(tables, self._draws),
        ]
        self._pool()

    def _pool(self) -> None:
        """The means over the inputs. Their check for heavy tails holds for the shares too."""
        pooled = LoggedReplications(0, self._trials.pooled_settings(), ())
        pooled.asked = len(self._draws)
        for index, trial in enumerate(self._draws):
            pooled.add(self._trials.first_replication(trial, index), 0.0)
        result = pooled.result()
        self._warnings += [one for one in result.warnings if one.code == "heavy-tail"]
        progress = min((self._precision / (self._half_width or 1e-9)) ** 2, 1.0)
        self._estimates = [
            replace(self._trials.named(one), reason=None, progress=progress, requested=False)
            for one in result.estimates
        ]
