"""All that a page shows of a run, live or ended."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from mrip.common.immutable import immutable
from mrip.common.protocol.messages import Checkpoint
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.experiment.history import History
from mrip.controller.results import words
from mrip.controller.results.charts import MAX_CHARTED
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import EngineReport, Result
from mrip.controller.store.reader import RunFolder
from mrip.controller.store.record import SINGLE_RUN, Start
from mrip.controller.views.report import traces

MAX_ENGINES_SHOWN = 1000


@immutable
class RunView:
    """Nothing in it changes, so any thread may read it."""

    result: Result
    settings: Settings
    model: ModelSource
    checkpoints: Sequence[Checkpoint]  # each engine's newest; a terminating run has none
    history: History
    starts: Sequence[Start]  # each start or resumption of the run, as far as is known
    earlier: Result | None = None  # the result of some seconds ago, while the run is watched live
    folder: Path | None = None  # if it was read from one that no controller holds

    @classmethod
    def of_folder(cls, folder: RunFolder) -> "RunView":
        return cls(
            folder.result(),
            folder.record.settings,
            folder.model(),
            _checkpoints_in(folder),
            folder.history(),
            folder.record.starts,
            folder=None if folder.is_live() else folder.path.resolve(),
        )

    @property
    def live(self) -> bool:
        return self.earlier is not None and self.result.status == "running"

    @property
    def noun(self) -> str:
        return words.noun(self.result)

    @property
    def resume_command(self) -> str | None:
        if self.folder is None or self.result.status not in ("stopped", "limit", "running"):
            return None
        return shlex.join(["mrip", "resume", str(self.folder)])

    @cached_property
    def estimates(self) -> list[Estimate]:
        """The requested ones first."""
        return sorted(self.result.estimates, key=lambda estimate: not estimate.requested)

    @property
    def pictured(self) -> list[Estimate]:
        return self.estimates[:MAX_CHARTED]

    def spec(self, estimate: Estimate) -> Spec:
        named = (
            s for s in (*self.settings.specs, *self.settings.derived) if s.name == estimate.name
        )
        return next(named, Spec(estimate.name.rpartition(":")[0] or estimate.name))

    def goal(self, estimate: Estimate) -> Goal:
        return self.settings.goal_of(self.spec(estimate))

    def time_left(self, estimates: list[Estimate]) -> str | None:
        if not self.live:
            return None
        seconds = words.seconds_left(replace(self.result, estimates=estimates), self.rate)
        return "unknown" if seconds is None else words.duration(seconds)

    @property
    def engines_at_work(self) -> int:
        return sum(engine.state == "running" or not self.live for engine in self.result.engines)

    @cached_property
    def shown_engines(self) -> list[tuple[int, EngineReport]]:
        """The engines with their numbers. If there are too many, those in trouble come first."""
        engines = list(enumerate(self.result.engines, 1))
        if len(engines) > MAX_ENGINES_SHOWN:
            engines.sort(key=lambda pair: pair[1].state in ("running", "stopped"))
        return engines[:MAX_ENGINES_SHOWN]

    def summaries(self, measure: str) -> dict[str, MeasureSummary]:
        """The summary from each engine that has observed the measure."""
        return self._summaries.get(measure, {})

    def cut(self, estimate: Estimate) -> int:
        """The warm-up that each engine discards; the average, if each chooses its own."""
        spec = self.spec(estimate)
        summaries = self.summaries(spec.measure).values()
        if any(one.published for one in summaries):
            column = self.settings.place_of(spec)
            return sum(one.published[column].discarded for one in summaries) // len(summaries)
        return traces.shared_cut([one.batch_sums.count for one in summaries], estimate.discarded)

    def local_estimates(self, estimate: Estimate) -> dict[str, float | None]:
        """The estimate from each shown engine's data alone, by the engine's id."""
        if estimate.name not in self._local_estimates:
            spec, cut = self.spec(estimate), self.cut(estimate)
            shown = {engine.id for _, engine in self.shown_engines}
            self._local_estimates[estimate.name] = {
                engine: traces.local_estimate(spec, self.settings, summary, cut)
                for engine, summary in self.summaries(spec.measure).items()
                if engine in shown
            }
        return self._local_estimates[estimate.name]

    @cached_property
    def rate(self) -> float:
        """Observations a second: the recent rate while live, and else that of the whole run."""
        before = self.earlier.observations if self.earlier and self.live else 0
        return (self.result.observations - before) / self._span

    @cached_property
    def engine_rates(self) -> dict[str, float]:
        earlier = self.earlier.engines if self.earlier and self.live else []
        before = {engine.id: engine.observations for engine in earlier}
        return {
            engine.id: (engine.observations - before.get(engine.id, 0)) / self._span
            for engine in self.result.engines
        }

    @property
    def _span(self) -> float:
        since = self.earlier.seconds if self.earlier and self.live else 0.0
        return max(self.result.seconds - since, 1e-3)

    @cached_property
    def _summaries(self) -> dict[str, dict[str, MeasureSummary]]:
        found: dict[str, dict[str, MeasureSummary]] = defaultdict(dict)
        for checkpoint in self.checkpoints:
            for summary in checkpoint.measures:
                if summary.batch_sums.count:
                    found[summary.name][checkpoint.sender] = summary
        return found

    @cached_property
    def _local_estimates(self) -> dict[str, dict[str, float | None]]:
        return {}


def _checkpoints_in(folder: RunFolder) -> Sequence[Checkpoint]:
    """Only the page of a single run shows checkpoints, so other studies get none."""
    designs = folder.saved().designs.values() if folder.study == SINGLE_RUN else ()
    return [checkpoint for design in designs for checkpoint in design.state.checkpoints]
