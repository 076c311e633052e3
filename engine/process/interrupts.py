"""Lets timers, signals and messages interrupt a model that is running in the main thread."""

import threading
import time
from collections.abc import Callable
from typing import NoReturn

from mrip.common.errors import MripError
from mrip.common.protocol.link import Link
from mrip.common.protocol.messages import Message, Stop
from mrip.engine.sim.simulation import RunOver, Simulation

TICK_SECONDS = 0.02


class Interrupts:
    """Makes `sim` check for messages at intervals (ticks), and ends the model on signal or fault.

    Inside `with interrupts:` a signal does not raise, so mrip's state is never half updated.
    """

    def __init__(self, report_failure: Callable[[MripError], None]) -> None:
        self.over = False
        self.failed = False
        self.signalled = False
        self._report_failure = report_failure
        self._sim: Simulation | None = None
        self._tick_due = False
        self._shields = 0

    def start_ticking(self) -> None:
        threading.Thread(target=self._force_ticks, name="mrip ticks", daemon=True).start()

    def watch(self, sim: Simulation | None) -> None:
        self._sim = sim

    def tick_due(self) -> bool:
        """True once every TICK_SECONDS. Checking the socket more often would slow the model."""
        tick_due, self._tick_due = self._tick_due, False
        return tick_due

    def messages(self, link: Link, seconds: float) -> list[Message]:
        """The messages that have come, waiting up to `seconds` for one. A Stop ends the model."""
        messages: list[Message] = []
        with self:
            while message := link.receive(0.0 if messages else seconds):
                messages.append(message)
                self.over |= isinstance(message, Stop)
        return messages

    def on_signal(self, *_: object) -> None:
        self.signalled = True
        first, self.over = not self.over, True
        if not self._shields and (first or self._sim is not None):
            raise RunOver

    def end(self) -> None:
        """The model has ended, so a signal has nothing left to interrupt."""
        self._shields += 1

    def fail(self, error: MripError) -> NoReturn:
        self.over = True
        if not self.failed:
            self.failed = True
            with self:
                self._report_failure(error)
        raise RunOver

    def __enter__(self) -> None:
        self._shields += 1

    def __exit__(self, *_: object) -> None:
        self._shields -= 1

    def _force_ticks(self) -> None:
        while True:
            time.sleep(TICK_SECONDS)
            self._tick_due = True
            if (sim := self._sim) is not None:
                sim._left = 0
