"""The factor by which control variates shorten a run. It decides whether engines keep them."""

from collections.abc import Iterable
from typing import Literal

from mrip.common.immutable import immutable
from mrip.common.settings.specs import Goal
from mrip.common.text import rounded_down
from mrip.controller.experiment.assessment.precision import shortfall_of
from mrip.controller.results.estimate import Estimate
from mrip.controller.stats.corrected_mean import MIN_GAIN, TIMES_MET, fewest_for_controls
from mrip.controller.stats.interval_estimate import IntervalEstimate

SHORTENED = "Control variates made the run shorter"
CONTROLS_LEFT_OUT = "Control variates were left out"
_CLEARLY_SHORT = 0.75  # of the least length at which they are used

# At a look, the run will end before control variates may be used ("short"), has yet to reach that
# length ("early"), or has shown what they gain ("tried").
# None: it cannot tell, or no draws have come.
Outlook = Literal["short", "early", "tried"] | None
_WHY_NOT: dict[Outlook, str] = {
    "short": "the run was too short for them",
    "early": "the run was too short for them",
    "tried": "they would have saved less time than they cost",
    None: "mrip found no draws to use; sim.control can name some",
}


def not_used(outlook: Outlook) -> str:
    return f"Control variates were not used: {_WHY_NOT[outlook]}."


def gain_of_run(intervals: Iterable[tuple[IntervalEstimate, Goal]]) -> float | None:
    """The slowest estimate decides the length of the run. None while it is too early to tell."""
    without = with_them = 0.0
    for interval, goal in intervals:
        if interval.constant:
            continue
        need = shortfall_of(interval.plain or interval, goal)
        if need is None or interval.controls_disagree:
            return None
        without = max(without, need)
        least = min(need, interval.growth_for_controls)
        with_them = max(with_them, need / (interval.promised_gain or 1.0), least)
    return without / with_them if 0 < with_them < float("inf") else None


def outlook_of(intervals: Iterable[tuple[IntervalEstimate, Goal]], terminating: bool) -> Outlook:
    varying = [(one, goal) for one, goal in intervals if not one.constant]
    needs = [(one.kept, shortfall_of(one.plain or one, goal)) for one, goal in varying]
    fewest = _CLEARLY_SHORT * fewest_for_controls(terminating)
    if needs and all(need is not None and kept * max(need, 1) < fewest for kept, need in needs):
        return "short"
    if any(one.growth_for_controls and (one.promised_gain or 0) >= MIN_GAIN for one, _ in varying):
        return "early"
    return "tried" if any(one.promised_gain for one, _ in varying) else None


def rare_event_notes(estimates: Iterable[Estimate], terminating: bool) -> list[str]:
    """What a run that control variates have shortened could have missed."""
    done = (one for one in estimates if one.requested and one.status == "converged")
    counts = [one.observations for one in done if one.plain_low is not None]
    if not counts:
        return []
    what = "replications" if terminating else "observations"
    return [
        f"{SHORTENED}, so it has met fewer rare events. It allows for any that comes once in "
        f"{rounded_down(min(counts) / TIMES_MET):,} {what}, and could have missed a rarer one. If "
        f"that would matter, give a higher --min-{what}, or --control-variates off."
    ]


@immutable
class SavedGain:
    value: float | None = None
    last: float | None = None
    outlook: Outlook = None


class GainSoFar:
    """The better gain of the last two looks, since one can be unlucky and giving up is final."""

    def __init__(self, fewest_observations: int, saved: SavedGain | None = None) -> None:
        self.value = saved.value if saved else None
        self._fewest_observations = fewest_observations
        self._last = saved.last if saved else None
        self.outlook = saved.outlook if saved else None  # the newest that was known

    def save(self) -> SavedGain:
        return SavedGain(self.value, self._last, self.outlook)

    @property
    def given_up(self) -> bool:
        return self.value == 0

    def give_up(self) -> None:
        self.value, self.outlook = 0.0, "tried"

    def see(self, gain: float | None, observations: int, outlook: Outlook = None) -> None:
        self.outlook = outlook or self.outlook
        can_tell = not self.given_up and observations >= self._fewest_observations
        if can_tell and gain is not None and self._last is not None:
            self.value = max(gain, self._last)
        elif outlook == "short" and not self.given_up:
            self.value = 1.0
        self._last = gain

    def why_unused(self, estimates: Iterable[Estimate], now: Outlook) -> str | None:
        """One line for a run that has ended. `now` is the outlook at its last look."""
        judged = [one for one in estimates if one.requested and one.low is not None]
        if not judged or any(one.plain_low is not None for one in judged):
            return None
        return not_used(now or self.outlook)
