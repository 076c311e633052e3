"""Coordinates a selection among the designs of a terminating model. It has no I/O."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrip.common.errors import MripError
from mrip.common.messages import Assignment, FromController, Hello, Stop, ToAnalyser, Welcome
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.controller.experiment.assessment.assessor import Assessor, Look
from mrip.controller.experiment.coordinator import Outgoing
from mrip.controller.experiment.experiment import Analyser
from mrip.controller.experiment.run_state import RunState
from mrip.controller.results.run import Estimate, Result
from mrip.controller.results.selection import SelectionResult
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.select.answer import last_word, selection_result
from mrip.controller.studies.select.judge import Judge
from mrip.controller.studies.select.question import SelectionDesign
from mrip.controller.studies.select.samples import SavedSample
from mrip.controller.studies.select.touring import Touring
from mrip.controller.studies.sweep import overview
from mrip.controller.studies.sweep.lineages import Lineages

# So many designs get intervals and health checks, at the end and on the way. The rest get values.
MAX_EXAMINED, MAX_EXAMINED_LIVE = 200, 20
_LEADERS_SHOWN = 4
_NOT_EXAMINED = "only the leading designs get intervals"


class TerminatingSelector(Analyser):
    """An analyser whose engines go from design to design. All designs have the same streams."""

    def __init__(
        self,
        run: str,
        settings: Settings,
        model: ModelSource,
        now: float,
        design: SelectionDesign,
        saved: Sequence[SavedSample] = (),
    ) -> None:
        self.design = design
        self._saved = saved
        super().__init__(run, settings, model, now)
        self._lineages = Lineages()
        self._welcomed: set[str] = set()
        self._results: dict[int, tuple[tuple[int, bool], PointResult]] = {}

    def _new_state(self, expected: int, opening: bool) -> RunState:
        variants = self.design.variants
        if self.model.kind == "program":
            kinds = list(range(len(variants)))
        else:
            first: dict[bytes | None, int] = {}
            kinds = [first.setdefault(one.pickled, at) for at, one in enumerate(variants)]
        self.touring = Touring(self.settings, self.roster, self.design, kinds, self._saved)
        return self.touring

    @property
    def judge(self) -> Judge:
        return self.touring.rounds.judge

    def name_folder(self, folder: str, point: int | None = None) -> None:
        self.touring.folder = folder

    def receive(self, message: ToAnalyser, now: float) -> Outgoing:
        if isinstance(message, Hello):
            self._lineages.joined(message.sender)
            self._welcomed.add(message.sender)
            self.touring.trips.joined(message.sender, now)
        return self._for_selection(super().receive(message, now))

    def tick(self, now: float) -> Outgoing:
        return self._for_selection(super().tick(now))

    def exited(self, engine_id: str, code: int) -> None:
        super().exited(self._lineages.meant(engine_id), code)

    def result(self, now: float) -> Result:
        """The whole as one run, with the estimates of the leaders."""
        counts = self._counts()
        shown = [i for i in self.judge.running()[:_LEADERS_SHOWN] if counts[i] >= MIN_REPLICATIONS]
        leaders = [self._point(index, counts[index], True) for index in shown]
        whole = super().result(now)
        engines = [one for one in whole.engines if one.observations or one.state != "stopped"]
        return replace(
            whole,
            observations=sum(counts),
            estimates=overview.labelled_estimates(leaders),
            engines=engines,
            notes=[*whole.notes, *self._last_word()],
            warnings=[*whole.warnings, *(one for point in leaders for one in point.warnings)],
        )

    def outcome(self, now: float) -> SelectionResult:
        whole, counts, running = super().result(now), self._counts(), self.judge.running()
        most = MAX_EXAMINED_LIVE if self.status == "running" else MAX_EXAMINED
        longest = np.argsort(np.negative(counts), kind="stable")[:most].tolist()
        examined = {*running[:most], *longest}
        points = [self._point(i, count, i in examined) for i, count in enumerate(counts)]
        front = running[0] if running else 0
        points[front] = self._with_all_told(points[front], front, whole)
        notes = [*whole.notes, *overview.notes("running", whole.reason, points, self.design)]
        if self.status != "running":
            samples, seed = self.touring.samples, self.settings.seed
            points = [
                replace(point, rows=sample.rows(point.observations, seed))
                for point, sample in zip(points, samples, strict=True)
            ]
        confidence = self.settings.goal.confidence
        parts = whole.status, whole.seed, sum(counts), whole.seconds, confidence, points
        sweep = SweepResult(*parts, [], whole.reason, notes)
        return selection_result(sweep, self.judge, self.design, self.touring.rounds.decided)

    def _last_word(self) -> list[str]:
        decided = self.touring.rounds.decided
        return last_word(self.judge, self.design, self.settings, self.status, decided)

    def _counts(self) -> list[int]:
        """Once decided, only what it went by, so that the digits follow from the seed."""
        rounds = self.touring.rounds
        return rounds.used if rounds.decided else [one.count for one in self.touring.samples]

    def _point(self, index: int, count: int, examined: bool) -> PointResult:
        key, known = self._results.get(index, (None, None))
        if known is None or key != (count, examined):
            look = self._look(index, count) if examined and count else self._glance(index, count)
            known = PointResult(
                "running",
                self.settings.seed,
                count,
                0.0,
                look.estimates,
                [],
                terminating=True,
                warnings=look.warnings,
                params=self.design.variants[index].shown,
            )
            self._results[index] = (count, examined), known
        return known

    def _with_all_told(self, point: PointResult, index: int, whole: Result) -> PointResult:
        """The leading design also carries the notes on its readings, and the engines' warnings."""
        notes = self._look(index, point.observations, True).notes if point.observations else []
        return replace(point, notes=notes, warnings=[*point.warnings, *whole.warnings])

    def _look(self, index: int, count: int, explained: bool = False) -> Look:
        try:
            with np.errstate(all="ignore"):
                assessor = Assessor(self.settings)
                return self.touring.samples[index].look(count, assessor, 0.0, explained)
        except (MripError, ArithmeticError) as error:
            return Look(notes=[str(error)])

    def _glance(self, index: int, count: int) -> Look:
        sample, confidence = self.touring.samples[index], self.settings.goal.confidence
        estimates = []
        for spec in self.settings.specs if count else ():
            looks = self.judge.standings[index].bounds.get(spec.name)
            value = sample.plain_mean(spec, count, self.settings)
            value = looks.value if value is None and looks and looks.values else value
            numbers = value, None, None, confidence, None, count, 0
            estimates.append(Estimate(spec.name, *numbers, "unconverged", _NOT_EXAMINED))
        return Look(estimates)

    def _for_selection(self, outgoing: Outgoing) -> Outgoing:
        self.usage_fault |= self.touring.usage_fault
        return [(peer, self._in_its_place(peer, message)) for peer, message in outgoing]

    def _in_its_place(self, engine: str, message: FromController) -> FromController:
        if isinstance(message, Welcome):
            variant = self.design.variants[self.touring.trips.settle(engine)]
            model = replace(variant.model(message.model), search_path=self.design.search_path)
            return replace(message, model=model, relay=True)
        # Nobody knows which design an engine of an earlier controller has loaded.
        leaves = engine in self.touring.leaving or engine not in self._welcomed
        return Stop("stopped") if isinstance(message, Assignment) and leaves else message
