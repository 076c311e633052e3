"""Shares out the replications of the designs that run to a precision."""

import math

from mrip.controller.experiment.engines.roster import Engine, Roster
from mrip.controller.experiment.replications.delays import Delays
from mrip.controller.experiment.replications.jobs import RUN_JOB_SECONDS, Jobs
from mrip.controller.experiment.replications.rounds import Fits, NeedsFreshEngine, Span
from mrip.controller.experiment.replications.summed import SummedReplications
from mrip.controller.experiment.turns import Turns

_BEYOND_A_LOOK = 1 / 8  # a job may pass the next look by this share of the design's replications


class Runs:
    def __init__(
        self, turns: Turns[SummedReplications], jobs: Jobs, delays: Delays, roster: Roster
    ) -> None:
        self.open = turns.open
        self.places: dict[Engine, SummedReplications] = {}  # the design that each engine serves
        self._turns = turns
        self._jobs = jobs
        self._delays = delays
        self._roster = roster

    def work(self, engine: Engine, fits: Fits, now: float) -> list[Span]:
        """One job for the engine. Raises NeedsFreshEngine."""
        if (place := self._place(engine, fits, now)) is None:
            return []
        ledger = place.ledger
        if ledger.waiting and (overdue := self._delays.copy(place.design, now)):
            return [(place.design, overdue)]
        start = ledger.next_index(place.limit) or 0
        size = self._jobs.size_in_a_run(engine.id, self._roster.round_seconds)
        if self._roster.round_seconds < RUN_JOB_SECONDS:  # with very many engines, keep jobs large
            size = min(size, max(place.needed - start, math.ceil(start * _BEYOND_A_LOOK), 1))
        return [(place.design, range(start, start + ledger.hand_out(start, size, place.limit)))]

    def leave(self, engine: Engine, now: float) -> SummedReplications | None:
        """Returns the design that the engine served."""
        if (place := self.places.pop(engine, None)) is not None:
            place.keep_time(now)
            place.workers.discard(engine)
        return place

    def tick(self, now: float) -> None:
        for evidence in set(self.places.values()):
            evidence.keep_time(now)
        self._turns.tick(now)

    def _place(self, engine: Engine, fits: Fits, now: float) -> SummedReplications | None:
        place = self.places.get(engine)
        if place is not None and _has_work(place) and not self._turns.gives_way(place):
            return place
        self.leave(engine, now)
        if (place := self._turns.choose(filter(_has_work, self.open.values()))) is not None:
            if not fits(place.design):
                raise NeedsFreshEngine
            place.keep_time(now)
            place.workers.add(engine)
            self.places[engine] = place
        return place


def _has_work(evidence: SummedReplications) -> bool:
    return evidence.request is not None and evidence.ledger.next_index(evidence.limit) is not None
