"""The state of a terminating run: replications, counted strictly in the order of their index.

Counting them as they arrive would favour the quick ones, and make the digits depend on timing.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from mrip.common.arrays import Floats
from mrip.common.errors import MripError, ProtocolError
from mrip.common.messages import BUSY_SECONDS, Assignment, Checkpoint, Replications
from mrip.common.rows import ReplicationRows
from mrip.common.settings import Settings
from mrip.common.specs import Spec
from mrip.common.summaries import MAX_MEASURES, MeasureSummary
from mrip.controller.experiment.assessment.assessor import (
    REPEATING,
    TOO_MANY_MEASURES,
    Assessor,
    Look,
)
from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.replications.counters import Counters
from mrip.controller.experiment.replications.curves import CurveTally
from mrip.controller.experiment.replications.dispatch import Dispatcher, Job
from mrip.controller.experiment.replications.draws import DrawTally
from mrip.controller.experiment.replications.gaps import Gaps, barren_reason, missing_notes
from mrip.controller.experiment.replications.readings import Readings, unit_rows
from mrip.controller.experiment.replications.row_keeper import RowKeeper
from mrip.controller.experiment.replications.sequence import Sequencer, joined_columns
from mrip.controller.experiment.replications.setbacks import Setbacks
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.stats.independent import MIN_REPLICATIONS

# An engine counts as stalled when its job takes so many times the longest yet, and so many seconds.
STALLED_FACTOR, STALLED_SECONDS = 20, 30.0
_MAX_SAVED_VALUES = 100_000  # not counted yet; where there are more, they are quick to redo
_OPENING_VALUES, _OPENING_VARIETY = 32, 16  # that two engines must share to count as repeating

# Takes a measure, some indices and their values; and their rows of units, under --per observation.
Follower = Callable[[str, Floats, Floats, Floats | None], None]


class Terminating:
    def __init__(self, settings: Settings, roster: Roster) -> None:
        self.assessor = Assessor(settings)
        self._settings = settings
        self._roster = roster
        self._names: set[str] = set()
        self._limit = settings.max_observations or math.inf
        self._next_look = min(settings.min_replications or MIN_REPLICATIONS, self._limit)
        self._sequencer = Sequencer()
        self._dispatcher = Dispatcher(self._sequencer, self._limit)
        self._setbacks = Setbacks(settings.seed, self._sequencer, self._dispatcher)
        self._readings = Readings(settings, SavedState())
        self._gaps = Gaps(SavedState())
        self._counters = Counters(settings.seed, {})
        self._curves = CurveTally(settings)
        self._draws = DrawTally(settings)
        self._rows = RowKeeper(settings.seed, ReplicationRows())
        self._follower: Follower | None = None
        self._sequences: dict[str, int] = defaultdict(int)
        self._refusal: str | None = None  # why the values that came cannot be counted
        self._closed = False
        self._openings: dict[str, list[float]] = defaultdict(list)
        self._seen_openings: dict[tuple[float, ...], int] = {}

    @property
    def total(self) -> int:
        return self._sequencer.taken

    @property
    def rows(self) -> ReplicationRows:
        return self._rows.rows

    def follow(self, follower: Follower) -> None:
        """It is shown all values as they are counted."""
        self._follower = follower

    def name_folder(self, folder: str, point: int | None = None) -> None:
        """For the `mrip replay` command in the text about a replication that fails or hangs."""
        self._setbacks.folder, self._setbacks.point = folder, point

    def expect(self, engines: int) -> None:
        pass

    def joined(self, engine: Engine) -> None:
        pass

    def left(self, engine: Engine) -> None:
        self._dispatcher.withdraw(engine.id)
        culprit = self._dispatcher.note_crash(engine.id) if engine.state == "crashed" else None
        if culprit is not None:
            self._setbacks.crashed(culprit)

    def stall_timeout(self, engine: Engine) -> float:
        if not (self._sequencer.unbroken or self._sequencer.waiting):
            return math.inf  # nothing tells yet how long a replication takes
        return max(STALLED_SECONDS, STALLED_FACTOR * self._dispatcher.longest_job)

    def waits_for(self, stalled: Engine) -> bool:
        return True  # nobody stands still for it, and an overdue job goes to a second engine

    def accept(self, engine: Engine, report: Checkpoint | Replications, now: float) -> None:
        if not isinstance(report, Replications):
            raise ProtocolError("a terminating run takes no checkpoints")
        if report.sequence <= self._sequences[engine.id]:
            return
        for column in report.columns:
            self._readings.check(column)
        self._curves.check(report.curves)
        self._sequences[engine.id] = report.sequence
        if self._dispatcher.hand_in(report, now, self._roster.round_seconds):
            self._names.update(column.name for column in report.columns)
            if len(self._names) > MAX_MEASURES:
                raise MripError(TOO_MANY_MEASURES)
            self._check_for_repeats(engine, report)
            self._gaps.see(report)
            if report.fault is not None:
                self._setbacks.keep_time(now)
                self._setbacks.failed(report.start + report.count, report.fault)
            self._sequencer.add(report)
            self._count_up_to(self._next_look)

    def instruction(self, engine: Engine, now: float) -> Assignment:
        if engine.active:
            self._dispatcher.assign(engine.id, now)
        job = self._dispatcher.jobs.get(engine.id, Job(0, 0, now))
        return Assignment(
            self._sequences[engine.id],
            job.start,
            job.count,
            wants_draws=self._draws.wanted,
            seconds=max(BUSY_SECONDS, 2 * self._roster.round_seconds),
        )

    def look_due(self, now: float) -> bool:
        self._setbacks.keep_time(now)
        return self.total >= self._next_look or self._failure() is not None

    def look(self, seconds: float, whole: bool) -> Look:
        look = self._assess(seconds, whole)
        if not whole and look.ending is None:
            self._draws.weigh(look.control_gain, self.total)
        failure = self._failure()
        if failure is not None and not self._closed:
            look.ending = "failed", failure
        last = self._closed or look.ending is not None or self.total >= self._limit
        if whole or last:
            self._describe(look, last)
        if failure is None or self._closed:
            self._setbacks.explain(look, last)
        return look

    def plan(self, growth: float) -> list[Engine]:
        self._next_look = min(max(math.ceil(self.total * growth), self.total + 1), self._limit)
        self._count_up_to(self._next_look)
        return []

    def save(self) -> SavedState:
        uncounted, room = [], _MAX_SAVED_VALUES
        for report in self._sequencer:
            if (room := room - report.size) >= 0:
                uncounted.append(report)
        return SavedState(
            counted=self.total,
            summaries=self._summaries(),
            uncounted=tuple(uncounted),
            jobs=self._dispatcher.save(),
            other_summaries=self._readings.other.summaries(),
            origins=dict(self._readings.origins),
            levels=dict(self._gaps.levels),
            counters=dict(self._counters.matches),
            silent=self._gaps.silent,
            rows=self.rows,
            curves=self._curves.save(),
        )

    def restore(self, saved: SavedState, now: float) -> None:
        self._readings = Readings(self._settings, saved)
        self._gaps = Gaps(saved)
        self._counters = Counters(self._settings.seed, saved.counters)
        self._curves = CurveTally(self._settings, saved.curves)
        self._rows = RowKeeper(self._settings.seed, saved.rows or ReplicationRows(saved.counted))
        self._sequencer.taken = self._sequencer.unbroken = saved.counted
        for report in saved.uncounted:
            for column in report.columns:
                self._readings.check(column)
            self._curves.check(report.curves)
            self._gaps.see(report)
            self._sequencer.add(report)
        self._dispatcher.restore(saved.jobs)

    def close(self) -> None:
        self._closed = True
        self._next_look = self._limit
        self._count(int(min(self._sequencer.unbroken, self._limit)))

    def _summaries(self) -> tuple[MeasureSummary, ...]:
        return self._readings.shown.summaries(self._draws.attach)

    def _assess(self, seconds: float, whole: bool) -> Look:
        """With no -e the run waits for every measure, but not for the mean of the run numbers."""
        summaries = self._summaries()
        counters = set() if self._settings.specs else self._counters.names
        measured = [one for one in summaries if one.name not in counters]
        look = self.assessor.look(measured, seconds, whole, curves=self._curves.curves)
        if counters:
            numbering = [one for one in summaries if one.name in counters]
            aside = Assessor(self._settings).look(numbering, seconds, whole=False)
            look.estimates += [replace(one, requested=False) for one in aside.estimates]
        return look

    def _failure(self) -> str | None:
        finished = self._sequencer.unbroken
        if self._setbacks.end_the_run(needed=self._next_look):
            return self._setbacks.failure()
        if self._gaps.barren(finished):
            return barren_reason(finished, self._names)
        return self._refusal

    def _describe(self, look: Look, last: bool) -> None:
        """Say what the estimates describe. Notes with figures in them wait for the last look."""
        readings = self._readings
        counts = readings.shown.counts
        specs = {spec.name: spec for spec in (*map(Spec, counts), *self._settings.specs)}
        missing: dict[str, int] = {}
        for place, estimate in enumerate(look.estimates):
            name = specs[estimate.name].measure
            curve = specs[estimate.name].needs_curve
            missing[name] = self.total - (estimate.observations if curve else counts[name])
            per = "replication" if curve else readings.per(name)
            look.estimates[place] = replace(estimate, missing=missing[name], per=per)
        look.warnings += self._gaps.warnings(self.total, self.assessor.settings.goal)
        described = [(specs[one.name], one) for one in look.estimates]
        if last:
            # To an estimate over all observations, a day with none makes no difference.
            lacking = {
                name: n for name, n in missing.items() if readings.per(name) != "observation"
            }
            never = dict.fromkeys(sorted(self._names - counts.keys()), self.total)
            look.notes += missing_notes(lacking | never, self.total)
            look.notes += self._curves.notes()
            look.notes += readings.notes(described)
        else:
            look.notes += readings.early_notes(described)

    def _count_up_to(self, look: float) -> None:
        """In steps that depend on the count alone, because the digits of a sum depend on them."""
        unbroken, most = self._sequencer.unbroken, self._curves.max_step
        while self.total < (stop := min(self.total + min(1 + self.total // 32, most), look)):
            if stop > unbroken:
                break
            self._count(int(stop))

    def _count(self, stop: int) -> None:
        start, parts = self.total, self._sequencer.take(stop)
        columns = joined_columns(parts)
        self._rows.add(start, stop, columns)
        self._gaps.count(parts, columns)
        self._counters.count(columns)
        self._draws.add(parts, columns)
        try:
            self._curves.add(rows for part in parts for rows in part.curves)
        except MripError as error:
            self._refusal = self._refusal or str(error)
        for column in columns:
            try:
                self._readings.add(column)
            except MripError as error:
                self._refusal = self._refusal or str(error)
                continue
            if self._follower is not None:
                units = unit_rows(column, self._settings)
                self._follower(column.name, column.offsets, column.values, units)
        for part in parts:
            if (engine := self._roster.get(part.sender)) is not None:
                engine.observations += part.count

    def _check_for_repeats(self, engine: Engine, report: Replications) -> None:
        """A generator that the model's file seeds on import gives all engines the same values."""
        opening = self._openings[engine.id]
        column = next((one for one in report.columns if len(one.values)), None)
        if len(opening) >= _OPENING_VALUES or column is None:
            return
        wanted = _OPENING_VALUES - len(opening)
        opening += column.values[:wanted].tolist()
        variety = len(opening) - max(map(opening.count, opening), default=0)
        if len(opening) == _OPENING_VALUES and variety >= _OPENING_VARIETY:
            # Engines that were given the same replications agree with good reason.
            last = report.start + int(column.offsets[wanted - 1])
            if self._seen_openings.setdefault(tuple(opening), last) != last:
                raise MripError(REPEATING)
