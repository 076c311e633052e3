"""One start of a program: passes on what it sends, and explains how it ended."""

import time
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mrip.common.errors import MripError
from mrip.common.text import describe_exit
from mrip.engine.external.child import Child
from mrip.engine.external.frames import FrameParser
from mrip.engine.external.lines import LineParser
from mrip.engine.sim.missing import Missing
from mrip.engine.sim.simulation import Simulation

_TRICKLE_BYTES, _NAP_SECONDS = 1 << 14, 0.001


def stream_state(sim: Simulation) -> NDArray[np.uint64]:
    """The state of mrip.h's generator at the start of this replication."""
    return sim._entropy(8).view(np.uint64)


class Execution:
    def __init__(
        self, child: Child, lines: LineParser, name: str, terminating: bool, reproducible: bool
    ) -> None:
        self.lines = lines
        self.frames = FrameParser()
        self.marked_end = False  # the latest replication ended with a mark, not with an exit
        self._child = child
        self._name = name
        self._terminating = terminating
        self._reproducible = reproducible
        self._end = weakref.finalize(self, child.end, self.lines.log_the_rest)
        self._awaits_stream = False
        self._exited_well = False

    @property
    def alive(self) -> bool:
        return self._end.alive

    @property
    def observed(self) -> bool:
        """Whether the latest replication gave an observation."""
        return self.lines.observed or self.frames.observed

    def end(self) -> None:
        self._end()

    def replicate(self, sim: Simulation, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Feed `sim` until the program marks the end of a replication, or exits."""
        self.lines.observed = self.frames.observed = self.marked_end = False
        self.lines.missing = Missing.of(sim)
        lists_draws = sim._draws.open and not self._terminating
        try:
            if self._awaits_stream:
                self._child.send_stream(stream_state(sim).tobytes())
            while not self._deliver(sim):
                if self._exited_well:
                    self._end()
                    return
                meanwhile()
                sim._tick()
                if lists_draws and not sim._draws.open:
                    lists_draws = False
                    self._child.send_stream(bytes(1))
                self._read()
            self.marked_end = True
            if self._reproducible and not self._awaits_stream:
                self._end()  # its next replication would depend on which engine ran this one
        except BaseException:
            self._end()
            raise

    def _deliver(self, sim: Simulation) -> bool:
        self._awaits_stream = self.frames.deliver(sim)
        self.lines.quiet |= self.frames.quiet
        ended = self._awaits_stream or self.lines.deliver(sim)
        if ended and not self._terminating:
            raise self.fault("marked the end of a replication. That needs --terminating.")
        return ended

    def _read(self) -> None:
        output = self._child.read()
        if isinstance(output, int):
            self._exited(output)
            return
        text, binary = output
        self.frames.feed(binary)
        if text:
            self.lines.feed(text)
        if 0 < len(text) < _TRICKLE_BYTES and not binary and not self._terminating:
            time.sleep(_NAP_SECONDS)  # waking for each of its small writes would slow both sides

    def _exited(self, code: int) -> None:
        if code:
            raise self.fault(f"{describe_exit(code)}.")
        if not self._terminating:
            raise self.fault(
                "exited, but a steady-state model runs until mrip ends it. Either loop for ever, "
                "or pass --terminating if each execution is one replication."
                + ("" if self.observed else f" It gave no observation. {self.lines.advice()}")
            )
        self.lines.finish()
        self.frames.finish()
        self._exited_well = True

    def fault(self, what: str) -> MripError:
        """An error that begins "The program NAME", and goes on with `what`."""
        tail = self._child.error_tail
        shown = f"\n\nThe end of its standard error:\n{tail}" if tail else ""
        return MripError(f"The program {self._name} {what}{shown}")
