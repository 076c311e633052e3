"""Whether the engines that a steady-state run has lost may bias its estimates.

A dead engine's last checkpoint stays in the estimate, which is harmless if it died at a random
moment. If it died because of its model's state, no engine ever reports that state. The values that
were fatal are not there to test, so the first sign is how the engines died. Where a whole host goes
without a word, the sign is that their last reports end on unusual values.
"""

import math
import signal
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import NormalDist, fmean

import numpy as np

from mrip.common.health import HealthWarning, warning
from mrip.common.processes.exits import FAULT_EXIT_CODE, FROZEN_EXIT_CODE, describe_end
from mrip.common.protocol.messages import Checkpoint
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.common.text import counted, some_of
from mrip.controller.experiment.engines.roster import Engine

# A person or the system may cause these exits, so a single one proves nothing. Running out of
# memory gives a SIGKILL.
_FROM_OUTSIDE = -signal.SIGKILL, FAULT_EXIT_CODE
_HARMLESS = None, FROZEN_EXIT_CODE, -signal.SIGTERM, -signal.SIGHUP, -signal.SIGINT
MIN_BATCHES, MAX_MEASURES = 32, 20  # the fewest batches, and the most measures, that are tested
# The mean normal score of the last batches is unusual beyond END_ERRORS standard errors. It must
# also reach MIN_MEAN_SCORE, so that a faint trend does not count.
END_ERRORS, MIN_MEAN_SCORE = 4.0, 0.75


class Losses:
    def __init__(self) -> None:
        self._scores: dict[str, tuple[int, dict[str, float]]] = {}  # by engine, with the sequence

    def warning(
        self, engines: Iterable[Engine], checkpoints: Mapping[str, Checkpoint]
    ) -> HealthWarning | None:
        gone = [engine for engine in engines if engine.left_early]
        deaths = _deaths(gone) or self._unusual_ends(gone, checkpoints)
        return warning("engines-died", deaths=deaths) if deaths else None

    def _unusual_ends(self, gone: list[Engine], checkpoints: Mapping[str, Checkpoint]) -> str:
        by_measure: dict[str, list[float]] = defaultdict(list)
        for engine in gone:
            if (checkpoint := checkpoints.get(engine.id)) is not None:
                for name, score in self._scores_of(checkpoint).items():
                    by_measure[name].append(score)
        for name, scores in by_measure.items():
            errors = math.sqrt(END_ERRORS**2 + 2 * math.log(len(by_measure)))
            if abs(mean := fmean(scores)) >= max(MIN_MEAN_SCORE, errors / math.sqrt(len(scores))):
                return (
                    f"{len(scores):,} engines left the run, and their last values of {name!r} "
                    f"were unusually {'high' if mean > 0 else 'low'}."
                )
        return ""

    def _scores_of(self, checkpoint: Checkpoint) -> dict[str, float]:
        sequence, scores = self._scores.get(checkpoint.sender, (0, {}))
        if sequence != checkpoint.sequence:
            tested = checkpoint.measures[:MAX_MEASURES]
            scores = {one.name: score for one in tested if (score := _end_score(one)) is not None}
            self._scores[checkpoint.sender] = checkpoint.sequence, scores
        return scores


def lost_note(engines: Iterable[Engine]) -> list[str]:
    """A note on the engines whose fate is unknown, so that the user hears of every loss."""
    gone = (one for one in engines if one.left_early and one.observations)
    lost = [one for one in gone if one.state in ("lost", "stalled")]
    if not lost:
        return []
    return [
        f"{counted(len(lost), 'engine')} on {_hosts(lost)} lost contact or hung. What they had "
        "reported is in the estimates. That does no harm, unless they were lost because of a "
        "certain state of the model, such as a very long queue."
    ]


def _deaths(gone: list[Engine]) -> str:
    dead = [engine for engine in gone if engine.exit_code not in _HARMLESS]
    if len(dead) < 2 and all(engine.exit_code in _FROM_OUTSIDE for engine in dead):
        return ""
    [(code, _)] = Counter(engine.exit_code or 0 for engine in dead).most_common(1)
    which = "it" if len(dead) == 1 else "one, for instance,"
    return f"{counted(len(dead), 'engine')} on {_hosts(dead)} died: {which} {describe_end(code)}."


def _hosts(engines: list[Engine]) -> str:
    return some_of(list(dict.fromkeys(engine.host for engine in engines)))


def _end_score(summary: MeasureSummary) -> float | None:
    """The normal score of the last batch's rank among the later half of the engine's batches."""
    sums = summary.batch_sums
    if len(sums.sums) < MIN_BATCHES:
        return None
    # The last batch may be partial. It counts if it is at least half as long as the others.
    count = round(sums.count / sums.batch)
    means = (sums.sums / sums.weights())[count // 2 : count]
    rank = np.count_nonzero(means < means[-1]) + np.count_nonzero(means == means[-1]) / 2
    return NormalDist().inv_cdf(float(rank) / len(means))
