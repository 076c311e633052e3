"""When to give up on an estimate that more observations do not seem to help."""

from dataclasses import field

from mrip.common.immutable import immutable
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Goal, Spec
from mrip.controller.results.estimate import EstimateStatus
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.stats.interval_estimate import IntervalEstimate
from mrip.controller.stats.rule import MIN_RUN_LENGTH

# When every measure looks constant, an event may only be rare. So the run waits for one of these.
CONSTANT_OBSERVATIONS, CONSTANT_SECONDS = 10_000_000, 10.0
# A relative precision is out of reach if the interval still holds 0 when the run is ZERO_GROWTH
# times as long as at its first interval. The value is then below about 1/250 of one observation's
# spread.
ZERO_GROWTH = 500
NEAR_ZERO = (
    "its value cannot be told from 0, so a precision relative to it is out of reach; give one in "
    "the measure's own units with --abs-precision"
)
# A measure counts as no longer observed after a silence that passes all three of these limits.
SILENT_GROWTH, SILENT_OBSERVATIONS, SILENT_SECONDS = 32, 1_000_000, 10.0
# What looks like a fault of the model may pass. It counts as lasting once the run has grown by
# FAULT_GROWTH, and has reached FAULT_OBSERVATIONS or waited FAULT_SECONDS.
FAULT_OBSERVATIONS, FAULT_SECONDS, FAULT_GROWTH = 10_000_000, 10.0, 16


@immutable
class _LastSeen:
    observations: int  # of the measure
    total: int  # observations of all measures, when the measure first had that count
    seconds: float


@immutable
class GiveUpCounters:
    """By the estimate's name. They are saved, or a run that is resumed often never gives up."""

    faults: dict[str, _LastSeen] = field(default_factory=dict)
    first_interval: dict[str, int] = field(default_factory=dict)
    last_seen: dict[str, _LastSeen] = field(default_factory=dict)


class GiveUpCriteria:
    def __init__(self, settings: Settings, saved: GiveUpCounters) -> None:
        replications = settings.min_replications or MIN_REPLICATIONS
        self._min_constant = replications if settings.terminating else MIN_RUN_LENGTH  # values
        self._faults = dict(saved.faults)  # when each estimate's present fault began
        self._first_interval = dict(saved.first_interval)
        self._last_seen = dict(saved.last_seen)

    def save(self) -> GiveUpCounters:
        return GiveUpCounters(dict(self._faults), dict(self._first_interval), dict(self._last_seen))

    def verdict(
        self, spec: Spec, interval: IntervalEstimate, goal: Goal, total: int, seconds: float
    ) -> tuple[EstimateStatus, str] | None:
        """The status and the reason, if the run should no longer wait for this estimate."""
        count = interval.kept + interval.discarded
        silent = self._silent(spec.name, count, total, seconds)
        if interval.constant and (silent or interval.hopeless or count >= self._min_constant):
            return "constant", interval.waiting_for or "it does not vary"
        if interval.hopeless:
            return "unreachable", interval.waiting_for or "its interval does not narrow"
        if silent:
            return "unreachable", f"the model stopped observing it after {count:,} observations"
        if interval.undefined:
            first = self._first_interval.setdefault(spec.name, max(count, MIN_RUN_LENGTH // 4))
            if count >= ZERO_GROWTH * first:
                return "unreachable", interval.waiting_for or ""
        if interval.half_width is not None:
            first = self._first_interval.setdefault(spec.name, max(count, MIN_RUN_LENGTH // 4))
            if interval.straddles_zero and goal.absolute is None and count >= ZERO_GROWTH * first:
                return "unreachable", NEAR_ZERO
        return None

    def fault_has_lasted(self, name: str, faulty: bool, count: int, seconds: float) -> bool:
        """Call it at every look. `count` is the number of observations of the measure."""
        if not faulty:
            self._faults.pop(name, None)
            return False
        first = self._faults.setdefault(name, _LastSeen(count, count, seconds))
        waited = count >= FAULT_OBSERVATIONS or seconds - first.seconds >= FAULT_SECONDS
        return waited and count >= FAULT_GROWTH * first.observations

    def _silent(self, name: str, count: int, total: int, seconds: float) -> bool:
        last = self._last_seen.get(name)
        if last is None or count != last.observations:
            last = self._last_seen[name] = _LastSeen(count, total, seconds)
        grown = total >= max(SILENT_GROWTH * last.total, SILENT_OBSERVATIONS)
        return count > 0 and grown and seconds - last.seconds >= SILENT_SECONDS


def waited_for_variation(total: int, seconds: float) -> bool:
    return total >= CONSTANT_OBSERVATIONS or seconds >= CONSTANT_SECONDS
