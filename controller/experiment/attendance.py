"""Tracks which engines have reported, fallen silent or crashed, and which must be killed."""

from collections.abc import Callable
from typing import Any

from mrip.common.processes.exits import FAULT_EXIT_CODE, GIVEN_BACK_EXIT_CODE, describe_end
from mrip.controller.experiment.engines.roster import PROBE_SECONDS, Engine, Roster
from mrip.controller.experiment.engines.wedged import WedgeWatch
from mrip.controller.experiment.scheduler import Scheduler
from mrip.controller.experiment.steady_state.pacing import FIRST_REPORT
from mrip.controller.results.run import EngineState

ORDERLY_EXIT_CODES = 0, FAULT_EXIT_CODE, GIVEN_BACK_EXIT_CODE  # any other means a crash
_DESERTED_SECONDS = 10.0  # without an engine; among several designs, a fresh one may be on its way
_LEFT_EARLY = "An engine left early, so the same seed will not repeat these digits."


class Attendance:
    def __init__(
        self,
        roster: Roster,
        scheduler: Scheduler[Any],
        note: Callable[[str], None],
        wedged_rounds: int,
        now: float,
    ) -> None:
        self.now = now  # as of the last message or tick
        self.running = True  # whether the experiment is still running
        self.news = 0  # grows with each engine that leaves
        self.wedges = WedgeWatch(roster, scheduler.stall_timeout, wedged_rounds)
        self._roster = roster
        self._scheduler = scheduler
        self._note = note
        self._probed = self._staffed = now
        self._dismissed: set[Engine] = set()  # engines asked to be killed, until they exit

    @property
    def deserted(self) -> bool:
        """Whether the experiment has had engines, and has none now."""
        waited = self._scheduler.designs.lone or self.now - self._staffed > _DESERTED_SECONDS
        return waited and len(self._roster) > 0 and not any(one.present for one in self._roster)

    def tick(self, seconds: float) -> tuple[list[Engine], list[Engine]]:
        """Returns silent engines to probe, and engines to kill. `seconds` is the run's age."""
        roster, scheduler = self._roster, self._scheduler
        if roster.active or roster.stalled:
            self._staffed = self.now
        silent: list[Engine] = []
        to_kill: list[Engine] = []
        if self.now - self._probed >= (period := max(PROBE_SECONDS, roster.round_seconds)):
            self._probed = self.now
            silent = [one for one in roster if one.present and self._is_silent(one, period)]
            awaited = scheduler.fixed_engines
            stalled = (e for e in roster if e.state == "stalled" and not (awaited and e.active))
            to_kill = [*self._dismissed, *self.wedges.wedged(stalled, scheduler.total, seconds)]
        scheduler.tick(self.now)
        while scheduler.to_kill:
            self._dismissed.add(engine := scheduler.to_kill.pop())
            self.retire(engine, "lost" if engine.dismissed == "hung" else "stopped")
            to_kill.append(engine)
        return [engine for engine in silent if engine.present], to_kill

    def reported(self, engine: Engine, final: bool) -> None:
        engine.heard()
        if (engine.present or engine.state == "lost") and not engine.dismissed:
            engine.set_state("running", active=True)
            engine.left_early = False
            if final:
                self.retire(engine, "stopped")

    def unreachable(self, engine: Engine) -> None:
        if engine.present and self.running:
            self.retire(engine, "lost")

    def failed(self, engine: Engine, by_its_host: bool) -> None:
        self.retire(engine, "failed")
        if by_its_host and engine.observations >= FIRST_REPORT:  # its loss may bias the estimates
            engine.exit_code = FAULT_EXIT_CODE

    def exited(self, engine: Engine, code: int) -> None:
        if engine.state in ("failed", "crashed"):
            return
        self._dismissed.discard(engine)
        if code not in ORDERLY_EXIT_CODES and self.running and engine.dismissed != "needed":
            engine.exit_code = code
            design = None if self._scheduler.designs.lone else self._scheduler.serves(engine)
            self.retire(engine, "crashed")
            note = self._note if design is None else design.note
            note(f"An engine on {engine.host} {describe_end(code)}.")
        elif engine.state != "stopped" and (engine.state != "stalled" or self.running):
            self.retire(engine, "stopped")
        if code == GIVEN_BACK_EXIT_CODE:  # the model's state had no part in it, so it is no loss
            engine.left_early = False
            self.news += 1

    def retire(self, engine: Engine, state: EngineState) -> None:
        self.news += 1
        engine.left_early |= self.running and engine.state != "stopped"
        engine.set_state(state, active=False)
        self._scheduler.left(engine, self.now)
        lost_early = self.running and engine.left_early and state != "failed"
        if lost_early and self._scheduler.fixed_engines:
            self._note(_LEFT_EARLY)

    def _is_silent(self, engine: Engine, period: float) -> bool:
        """Call it once in each round of probes. It marks a long-silent engine as stalled."""
        silence = engine.silence
        engine.silence += period
        if engine.active and silence >= self._scheduler.stall_timeout(engine):
            if self._scheduler.waits_for(engine):
                engine.set_state("stalled", active=True)
            else:
                self.retire(engine, "stalled")
        return silence > 0
