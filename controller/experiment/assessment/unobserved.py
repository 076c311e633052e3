"""A measure that has no value yet: why not, and when the run stops waiting for one.

It may be misspelt, or only rare. Nothing tells the two apart for certain, so the run waits a while.
"""

import difflib
import re
from collections.abc import Collection

from mrip.common.errors import suggestion
from mrip.common.settings.run import Settings
from mrip.common.text import some_of
from mrip.controller.experiment.assessment.min_length import RunSize, below_asked_length
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.rule import MIN_RUN_LENGTH

# The seconds to wait: if the name looks misspelt, if the run has much data, and otherwise
_SECONDS_IF_MISSPELT, _SECONDS_IF_MUCH, _SECONDS = 3.0, 10.0, 20.0
_MUCH_OBSERVATIONS, _MUCH_REPLICATIONS = 1_000_000, 1000
_MISSPELT_LIKENESS = 0.75  # that of two swapped letters among four
_NAMES_SHOWN = 20


def unobserved(
    name: str, given: Collection[str], settings: Settings, size: RunSize
) -> IntervalEstimate:
    """`given` has the names that the model has used. It is `hopeless` once the wait is over."""
    if not size.total:
        what = "replication has given a value" if settings.terminating else "values have arrived"
        return IntervalEstimate(None, None, None, 0, 0, 0, f"no {what} yet", growth=2.0)
    growth = _growth_to_wait(settings, size, looks_misspelt(name, given))
    over = growth <= 1 and below_asked_length(settings, size) is None
    if name in given:
        reason = "a level that has lasted no time, because it was never set again at a later time"
    else:
        unit = "replications" if settings.terminating else "observations"
        reason = f"not observed in {size.total:,} {unit}" if over else "not observed so far"
        reason += f"; the model observes {some_of(list(given), _NAMES_SHOWN, repr)}"
        if hint := suggestion(name, given):
            reason += f".{hint}"
    growth = min(max(1.05 * growth, 1.25), 2.0)
    return IntervalEstimate(None, None, None, 0, 0, 0, reason, hopeless=over, growth=growth)


def looks_misspelt(name: str, given: Collection[str]) -> bool:
    """Names that differ only in a number, such as `wait_2` and `wait_3`, are not misspelt."""
    shape = re.sub(r"\d+", "0", name)
    others = [one.casefold() for one in given if re.sub(r"\d+", "0", one) != shape]
    close = difflib.get_close_matches(name.casefold(), others, 1, _MISSPELT_LIKENESS)
    return bool(close) and name not in given


def why_the_run_ends(estimate: str, reason: str | None) -> str:
    sentence = f"{estimate} was {reason}"
    return (
        f"{sentence}{'' if sentence.endswith('?') else '.'} If the name is right and its values "
        "come late or seldom, give --min-observations to make a new run wait longer."
    )


def _growth_to_wait(settings: Settings, size: RunSize, misspelt: bool) -> float:
    """The factor by which the run must grow before it gives up."""
    least, much = MIN_RUN_LENGTH, _MUCH_OBSERVATIONS
    if settings.terminating:
        least, much = settings.min_replications or MIN_REPLICATIONS, _MUCH_REPLICATIONS
    seconds = _SECONDS_IF_MUCH if size.total >= much else _SECONDS
    seconds = _SECONDS_IF_MISSPELT if misspelt else seconds
    return max(least / size.total, seconds / max(size.seconds, 1e-9))
