"""The words for a replication that fails or hangs, with the command that runs it alone."""

import shlex
from dataclasses import dataclass

from mrip.controller.experiment.replications.ledger import FailedReplication
from mrip.engine.randomness.streams import Streams

_MAX_CAUSE_LENGTH = 300
_SLOW = "takes far longer than the others. It may hang."
_ENDLESS = (
    "has yet to end. If the model should be quicker, it may hang, or have no end. In SimPy, give "
    "it one with env.run(until=...)."
)


@dataclass
class Replays:
    """Writes those texts for all designs of an experiment. `seed` arguments are the design's."""

    seed: str  # of the study
    lone: bool
    folder: str | None = None  # as the user would write it

    def failure(self, design: int, seed: str, failed: FailedReplication) -> str:
        where = f"That was in {_name(seed, failed.number)}."
        return f"{failed.cause}\n\n{where} {self._command(design, failed.number)}"

    def not_needed(self, design: int, seed: str, failed: FailedReplication) -> str:
        cause = failed.cause.splitlines()[-1][:_MAX_CAUSE_LENGTH].rstrip(".")
        return (
            f"The run ended without {_name(seed, failed.number)}, which failed: {cause}. "
            f"A longer run would fail there. {self._command(design, failed.number)}"
        )

    def awaited(self, design: int, seed: str, late: range, any_finished: bool) -> str:
        which = _name(seed, late.start)
        if len(late) > 1:  # compiled code may keep the engine from saying which
            which += f" or one of the next {len(late) - 1:,}"
        why = _SLOW if any_finished else _ENDLESS
        return f"The run waits for {which}, which {why} {self._command(design, late.start)}"

    def _command(self, design: int, index: int) -> str:
        which = f"{index}" if self.lone else f"{index} --point {design}"
        if self.folder is None:
            return (
                f'To run it alone, repeat the run with out="DIR" and seed={self.seed}, and then: '
                f"mrip replay DIR {which}"
            )
        return f"To run it alone: mrip replay {shlex.quote(self.folder)} {which}"


def _name(seed: str, index: int) -> str:
    return f"replication {index} (seed {Streams(int(seed), index).small_seed()})"
