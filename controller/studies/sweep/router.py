"""Shares the engines among the points of a sweep. It has no I/O."""

import math
from collections.abc import Mapping
from dataclasses import replace

from mrip.common.messages import (
    Exited,
    FromController,
    Hello,
    Refusal,
    Stop,
    ToAnalyser,
    Watch,
    Welcome,
)
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.controller.experiment.coordinator import Outgoing
from mrip.controller.experiment.experiment import Analyser
from mrip.controller.results.run import Result, RunStatus
from mrip.controller.results.sweep import SweepResult
from mrip.controller.studies.sweep import overview
from mrip.controller.studies.sweep.design import Design, point_settings
from mrip.controller.studies.sweep.differences import compare
from mrip.controller.studies.sweep.lineages import Lineages
from mrip.controller.studies.sweep.point import Point, SavedPoint

# A point that may never converge must not keep the others waiting, so points take turns. A change
# costs a warm-up, so each turn is several times as long as all before it.
FIRST_TURN_SECONDS, TURN_GROWTH = 60.0, 4
_HANDOVER_SECONDS = 2.0  # that an engine may take from one point to the next
_DESERTED_SECONDS = 10.0
# If so many points fail before any has an observation, the fault is in the model as a whole.
MAX_FAILURES_WITHOUT_DATA = 10


class Router(Analyser):
    """Looks like one analyser to the loop. It keeps the time limit, the notes and the watchers.

    An engine serves one point and then ends; a fresh one follows it, and joins anew.
    """

    def __init__(
        self,
        run: str,
        settings: Settings,
        model: ModelSource,
        now: float,
        design: Design,
        expected: int,
    ) -> None:
        super().__init__(run, settings, model, now)
        self.design = design
        model = replace(model, search_path=design.search_path)
        share = max(1, expected // len(design.variants))
        self.points = [
            Point(f"{run}.{i}", variant, self._settings_of(i), model, share, design.compares)
            for i, variant in enumerate(design.variants)
        ]
        self._by_run = {point.analyser.run: point for point in self.points}
        self._by_engine: dict[str, Point] = {}
        self._lineages = Lineages()
        self._spare: set[str] = set()  # engines that no point of a reproducible sweep has room for
        self._turn_ends: dict[Point, float] = {}  # on its own clock
        self._giving_way: Point | None = None
        self._next_handover = self._staffed_at = self._ticked_at = now

    def restore_points(self, saved: Mapping[int, SavedPoint], earlier_starts: int) -> None:
        for index, one in saved.items():
            point = self.points[index]
            point.restore(one, earlier_starts)
            self._by_engine |= {engine.id: point for engine in one.snapshot.engines}

    def name_folder(self, folder: str, point: int | None = None) -> None:
        for index, one in enumerate(self.points):
            one.analyser.name_folder(folder, index)

    def receive(self, message: ToAnalyser, now: float) -> Outgoing:
        if isinstance(message, Watch):
            return super().receive(message, now)
        self.news += 1
        if isinstance(message, Exited):
            self.exited(message.engine, message.code)
            return []
        if isinstance(message, Hello):
            return self._place(message, now)
        if (point := self._by_run.get(message.run)) is None:
            return [(message.sender, Refusal("this engine belongs to another run."))]
        outgoing = point.receive(message, now)
        if (engine := point.analyser.roster.get(message.sender)) is not None:
            self._by_engine.setdefault(engine.id, point)
            if self.status == "running":
                self._heard(point)
            if engine.present and self._gives_way(point):  # now, as it has just handed in its work
                point.exited(engine.id, 0)
            if engine.state == "stopped" and point.status == "running":
                outgoing = [one for one in outgoing if one[0] != engine.id]
                outgoing.append((engine.id, Stop("stopped")))
        return [*outgoing, *self._end_if_done(now)] if point.closed or self.done else outgoing

    def tick(self, now: float) -> Outgoing:
        outgoing = super().tick(now)
        if self.status != "running":
            return outgoing
        self._ticked_at = now
        for point in self._running:
            if point.engines:
                self._staffed_at = now
            if point.occupied or point.crashes:
                outgoing += point.tick(now)
        if now >= self._next_handover:
            self._next_handover = now + _HANDOVER_SECONDS
            self._giving_way = self._overdue()
        return [*outgoing, *self._end_if_done(now)]

    def space_reports(self, seconds: float) -> None:
        running = self._running
        engines = sum(point.engines for point in running)
        for point in running:
            point.analyser.space_reports(seconds)
            point.analyser.roster.elsewhere = engines - point.engines

    def unreachable(self, peer: str) -> None:
        self._spare.discard(peer)
        if (point := self._by_engine.get(peer)) is not None:
            point.analyser.unreachable(peer)

    def exited(self, engine_id: str, code: int) -> None:
        self.news += 1
        engine_id = self._lineages.meant(engine_id)
        if (point := self._by_engine.get(engine_id)) is not None:
            point.exited(engine_id, code)

    def finish(self, status: RunStatus, reason: str | None, now: float) -> Outgoing:
        if self.status != "running":
            return []
        outgoing = super().finish(status, reason, now)
        for point in self._running:
            own: RunStatus = "limit" if status == "limit" else "stopped"
            outgoing += point.analyser.finish(own, None, point.clock(now))
        return [*outgoing, *((engine, Stop(status)) for engine in self._spare)]

    def result(self, now: float) -> Result:
        """All points as one run, for the progress display and `mrip status`."""
        return overview.as_one_run(self._outcome(now))

    def outcome(self, now: float) -> SweepResult:
        differences = compare(self.design, self.settings, self.points)
        return replace(self._outcome(now), differences=differences)

    @property
    def done(self) -> bool:
        return all(point.closed for point in self.points)

    @property
    def spent(self) -> bool:
        """Whether points are left, and all of them have reached the limit on observations."""
        left = [one for one in self.points if one.status in ("running", "limit")]
        limit = self.settings.max_observations or math.inf
        return bool(left) and all(one.analyser.state.total >= limit for one in left)

    @property
    def vacancies(self) -> int | None:
        return None

    @property
    def lacks_engines(self) -> bool:
        return any(point.engines and point.analyser.lacks_engines for point in self.points)

    @property
    def deserted(self) -> bool:
        return bool(self._by_engine) and self._ticked_at - self._staffed_at > _DESERTED_SECONDS

    @property
    def awaits_final_reports(self) -> bool:
        return any(not one.closed and one.analyser.awaits_final_reports for one in self.points)

    @property
    def _running(self) -> list[Point]:
        return [point for point in self.points if point.status == "running"]

    # A selection has its own versions of the next five.

    @property
    def _open(self) -> list[Point]:
        """Those that should get engines."""
        return self._running

    def _settings_of(self, index: int) -> Settings:
        return point_settings(self.settings, index)

    def _begin_turn(self, point: Point) -> None:
        self._turn_ends[point] = point.seconds * (1 + TURN_GROWTH) + self._first_turn

    def _heard(self, point: Point) -> None:
        """One of its engines has reported."""

    def _gives_way(self, point: Point) -> bool:
        """Whether the engine that has just reported should move on."""
        if point is not self._giving_way:
            return False
        self._giving_way = None
        return True

    def _outcome(self, now: float) -> SweepResult:
        points = [point.result() for point in self.points]
        return SweepResult(
            self.status,
            self.settings.seed,
            sum(point.observations for point in points),
            self._seconds(now),
            self.settings.goal.confidence,
            points,
            [],
            self._reason,
            [*self._notes, *overview.notes(self.status, self._reason, points, self.design)],
        )

    def _place(self, hello: Hello, now: float) -> Outgoing:
        if self.status != "running":
            return [(hello.sender, Stop(self.status))]
        self._lineages.joined(hello.sender)
        point = self._by_engine.get(hello.sender)
        if point is None or point.closed:
            roomy = [one for one in self._open if one.analyser.vacancies != 0]
            if not roomy:
                self._spare.add(hello.sender)  # it asks again, and may replace one that is lost
                return []
            # An engine to itself is the cheapest for a point, since each pays a warm-up.
            point = min(roomy, key=lambda one: (one.engines, one.crashes, one.seconds))
            if not point.engines:
                self._begin_turn(point)
            self._by_engine[hello.sender] = point
        return [(peer, self._for_sweep(reply, point)) for peer, reply in point.receive(hello, now)]

    def _for_sweep(self, reply: FromController, point: Point) -> FromController:
        """Each point counts its streams from 0, but programs need numbers that no two share."""
        if not isinstance(reply, Welcome):
            return reply
        number = reply.stream * len(self.points) + self.points.index(point)
        return replace(reply, relay=True, number=number)

    @property
    def _first_turn(self) -> float:
        """Under a time limit, short enough for every point to get one."""
        share = (self.settings.max_time or math.inf) / (2 * len(self.points))
        return min(FIRST_TURN_SECONDS, share)

    def _overdue(self) -> Point | None:
        """The point that should give an engine to one that has none, if there is such a pair."""
        waiting = [point.seconds for point in self._open if not point.engines]
        if not waiting or self.settings.fixed_engines:  # a change would alter a point's digits
            return None
        least = min(waiting)
        overdue = (
            point
            for point in self._open
            if point.engines > 1
            or (
                point.engines
                and point.seconds > max(least, self._turn_ends.get(point, 0.0))
                and not _nearly_done(point)
            )
        )
        return max(overdue, key=lambda point: (point.engines, point.seconds), default=None)

    def _end_if_done(self, now: float) -> Outgoing:
        if self.status != "running" or not (self._fails_as_a_whole() or self.done):
            return []
        return self.finish(*overview.ending([point.result() for point in self.points]), now)

    def _fails_as_a_whole(self) -> bool:
        failed = [point for point in self.points if point.status == "failed"]
        enough = len(failed) >= min(MAX_FAILURES_WITHOUT_DATA, len(self.points))
        if not enough or any(point.analyser.state.total for point in self.points):
            return False
        self.usage_fault = all(point.analyser.usage_fault for point in failed)
        return True


def _nearly_done(point: Point) -> bool:
    """Whether it seems to need less than its next turn would last."""
    awaited = [one for one in point.estimates().values() if one.status == "unconverged"]
    return min((one.progress or 0.0 for one in awaited), default=0.0) * TURN_GROWTH >= 1
