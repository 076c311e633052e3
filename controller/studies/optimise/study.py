"""The study that searches for a good design.

`course.py` proposes trials, `scoring.py` has them simulated, and `confirmation.py` estimates the
winner afresh. This file joins them to the experiment, and keeps them within the limits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mrip.common import wire
from mrip.common.errors import suggestion
from mrip.common.health import HealthWarning
from mrip.common.immutable import immutable
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.text import counted
from mrip.controller.experiment.designs import Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.request import Request
from mrip.controller.experiment.study import Progress
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.search import SearchResult, shown_design
from mrip.controller.results.sweep import PointResult
from mrip.controller.studies.many_designs import ManyDesigns
from mrip.controller.studies.optimise.answer import Conclusion
from mrip.controller.studies.optimise.budget import Budget
from mrip.controller.studies.optimise.confirmation import Confirmation
from mrip.controller.studies.optimise.course import Course
from mrip.controller.studies.optimise.question import SearchQuestion
from mrip.controller.studies.optimise.scoring import Reading, Scorer, estimates_of
from mrip.controller.studies.optimise.trial import Steps, Trial
from mrip.controller.studies.select.judge import estimate_of

TIME_SHARE = 0.85  # of --max-time that it plans to use, since the pace may drop
_TRUSTED_SHARE = 0.1  # of --max-time, over which the pace must have been measured
_UNSEEN_RUNS = 100  # after which an estimate that no design has given is taken to be misspelt


@immutable
class SavedSearch:
    """What the clock and the engines' speed have decided, so that a resumed search repeats it."""

    limits: tuple[float, ...] = ()  # on the runs, after each trial; 0 for none
    readings: tuple[Reading, ...] = ()  # of a steady state
    unlimited: bool = False  # whether it has ended at its budget, which then no longer holds
    version: int = 1


class Search(ManyDesigns[SearchQuestion]):
    name, noun = "optimise", "search"
    question_type = SearchQuestion
    result_type = SearchResult
    why_no_precision = (
        "A search takes no precision. For a narrower interval, run the winner with `mrip run`."
    )

    def __init__(self, question: SearchQuestion, settings: Settings, designs: Designs) -> None:
        super().__init__(question, settings, designs)
        setup = question.setup(settings)
        self._scorer = Scorer(question, settings, designs)
        self._budget = Budget(setup, (question.budget or math.inf) / self._scorer.stretch)
        self._course = Course(setup, self._budget)
        self._confirmation = Confirmation(question, settings, self._scorer, self._budget)
        self._steps = self._run()
        self._trial: Trial | None = None
        self._trials = 0  # that have ended
        self._limits: list[float] = []
        self._unlimited = False
        self._paced_from: tuple[float, float] | None = None  # the seconds and the runs then
        self._unseen = set(range(len(question.criteria.specs)))
        self._misuse: str | None = None

    @property
    def decisive(self) -> Sequence[Spec]:
        return self.question.criteria.specs

    def ask(self) -> list[Request]:
        while not (self._scorer.awaited or self.done):
            self._trial = self._next_trial()
            self.done = self._trial is None
            self._look_for_measures()
            if self._trial and not self.done and (requests := self._scorer.requests(self._trial)):
                return requests
        return []

    def tell(self, evidence: Evidence) -> None:
        self._scorer.tell(evidence)

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        return ("failed", self._misuse) if self._misuse else self._conclusion(progress).ending()

    def sentence(self, progress: Progress) -> str:
        return self._conclusion(progress).sentence()

    def answer(self, progress: Progress) -> SearchResult:
        fields = self.fields(progress)
        fields["notes"] = self._notes(progress, fields["points"])
        return self._conclusion(progress).result(fields)

    def results(self, progress: Progress) -> list[PointResult]:
        fresh = self._fresh()
        evidence = map(progress.evidence, range(len(self.designs)))
        return [self._result_of(one, progress, one.design in fresh) for one in evidence]

    def leaders(self) -> Sequence[int]:
        if self.done:
            return self._fresh()
        trial = self._trial if self._trial and self._trial.final else self._course.promising
        return list(map(self._scorer.id_of, trial.designs, trial.streams)) if trial else []

    def overview(self, progress: Progress) -> Result:
        designs = [*self.leaders(), *progress.failed[:1]]
        fresh = self._fresh()
        shown = [self._result_of(progress.evidence(one), progress, one in fresh) for one in designs]
        last_word = self.sentence(progress) if progress.status != "running" else ""
        return self.as_one_run(progress, shown, [last_word] * bool(last_word))

    def stage(self) -> str:
        if self._trial is not None and self._trial.final:
            return "a fresh estimate of the winner"
        if self._trial is not None and self._course.racing:
            return "the race of the finalists"
        return f"generation {len(self._course.generations) + 1}"

    def save(self) -> SavedSearch:
        readings = () if self.settings.terminating else tuple(self._scorer.readings.values())
        if self.done and self._confirmation.cut_short:
            return SavedSearch(tuple(self._limits[:-1]), readings, unlimited=True)
        return SavedSearch(tuple(self._limits), readings, self._unlimited)

    def restore(self, saved: Any) -> None:
        own = wire.build(SavedSearch, saved)
        self._limits, self._unlimited = list(own.limits), own.unlimited
        sound = (one for one in own.readings if len(one.values) == len(self.decisive))
        self._scorer.readings = {(one.design, one.runs): one for one in sound}

    def _run(self) -> Steps[None]:
        ranked = yield from self._course.run()
        yield from self._confirmation.run(ranked, self._course.streams)

    def _next_trial(self) -> Trial | None:
        if self._trial is None:
            return next(self._steps, None)
        if self._trials == len(self._limits):
            self._limits.append(0.0 if math.isinf(limit := self._limit()) else limit)
        self._budget.limit = self._limits[self._trials] or math.inf
        self._budget.spent, self._trials = self._scorer.spent, self._trials + 1
        try:
            return self._steps.send(self._scorer.scores(self._trial))
        except StopIteration:
            return None

    def _limit(self) -> float:
        """In runs. A time limit counts as the runs that it leaves room for, at the pace so far."""
        settings, spent = self.settings, self._scorer.spent
        given = None if self._unlimited else self.question.budget
        most = min(given or math.inf, settings.max_observations or math.inf)
        budget = (most - self._scorer.overshoot) / self._scorer.stretch
        began, spent_then = self._paced_from = self._paced_from or (self.seconds, spent)
        if settings.max_time is None:
            return budget
        # The first trial includes the start of the engines, and a few more may be slow by chance.
        # Until the clock can be trusted, the pace is at least that of one engine.
        seconds = self.seconds - began
        pace = (spent - spent_then) / seconds if seconds else 0.0
        if seconds < _TRUSTED_SHARE * settings.max_time:
            simulated = sum(one.seconds for one in self._scorer.evidence.values())
            pace = max(pace, spent / max(min(simulated, self.seconds), 1e-3))
        return min(budget, spent + pace * max(TIME_SHARE * settings.max_time - self.seconds, 0))

    def _look_for_measures(self) -> None:
        readings = self._scorer.newest.values()
        self._unseen = {i for i in self._unseen if all(one.values[i] is None for one in readings)}
        if not self._unseen or not (self.done or self._scorer.spent >= _UNSEEN_RUNS):
            return
        sound = [one for one in self._scorer.evidence.values() if one.status != "failed"]
        if sound:
            spec, longest = self.decisive[min(self._unseen)], max(sound, key=lambda one: one.count)
            found = estimate_of(spec, estimates_of(longest, self.settings.goal.confidence))
            known = ", ".join(map(repr, sorted(longest.measures)[:20]))
            lacking = min(formula_of(spec).measures, key=longest.measures.__contains__)
            hint = suggestion(lacking, longest.measures) + f" The model gives {known}."
            why = hint if known else f" It is {found.reason if found else 'not observed'}."
            self._misuse = f"None of {len(sound):,} designs gave a value of {spec.name}.{why}"
            self.done = self.usage_fault = True

    def _fresh(self) -> list[int]:
        confirmed = filter(None, (self._confirmation.winner, self._confirmation.start))
        return list(dict.fromkeys(one.design for one in confirmed))

    def _result_of(self, evidence: Evidence, progress: Progress, full: bool) -> PointResult:
        own = super()._result_of(evidence, progress, full)
        false = self._false_alarms(evidence, own.warnings, full)
        fields: dict[str, Any] = vars(own) | {
            "params": shown_design(self._scorer.arguments[evidence.design]),
            "warnings": [one for one in own.warnings if one.text not in false],
            "notes": [note for note in own.notes if note not in false],
        }
        if not full and self.settings.terminating:
            fields["estimates"] = self._with_values_read(own.estimates, evidence)
        return PointResult(**fields)

    def _with_values_read(self, estimates: list[Estimate], evidence: Evidence) -> list[Estimate]:
        """A brief result lacks quantiles and the like, which the search has read."""
        reading, values = self._scorer.newest.get(evidence.design), {}
        for spec, value in zip(self.decisive, reading.values if reading else (), strict=False):
            values[spec.name] = value
        reason = f"from {counted(evidence.count, 'replication')}"
        return [replace(e, value=values.get(e.name, e.value), reason=reason) for e in estimates]

    def _false_alarms(
        self, evidence: Evidence, warnings: Sequence[HealthWarning], fresh: bool
    ) -> set[str]:
        false = set()
        # A measure that only adds up real arguments has many digits, as with a fixed seed.
        if (reading := self._scorer.newest.get(evidence.design)) and any(reading.errors):
            false = {one.text for one in warnings if one.code == "fixed-seed"}
        # Among so many designs, some look faulty by chance. The fresh estimate is checked in full.
        if (fault := evidence.verdict.fault) and not (fault.lasting or fresh):
            false.add(fault.warning.text)
        return false

    def _notes(self, progress: Progress, points: Sequence[PointResult]) -> list[str]:
        """Of the many designs on the way, only the warnings and the first failure are told."""
        told = {*self._fresh(), *progress.failed[:1]}
        shown = [
            one if design in told else replace(one, notes=[], status="converged")
            for design, one in enumerate(points)
            if design in told or one.warnings
        ]
        return [*self.as_one_run(progress, shown).notes, *self._conclusion(progress).notes()]

    def _conclusion(self, progress: Progress) -> Conclusion:
        parts = self.question, self.settings, self._course, self._scorer, self._confirmation
        return Conclusion(*parts, progress, self.done and not self._misuse)
