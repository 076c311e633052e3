"""Decides from the designs' intervals which meet the targets, and which of those is the best.

A judge is shown one look at one design at a time, in any order. It says which designs it needs more
of. Whether a design meets the targets is decided once. Whether it is beaten is decided anew at
every look, against the leader of the moment, so that small losses cannot add up along a chain.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Literal

from mrip.common.immutable import immutable
from mrip.common.settings.specs import Spec
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.selection import DesignVerdict
from mrip.controller.studies.select.bounds import Bounds
from mrip.controller.studies.select.question import DEFAULT_TOLERANCE, Criteria, Target

# An interval errs on one side only, but is looked at again and again. That is taken to cost 5
# times the chance of error of one look. Tuned on lognormal values at the edge of the tolerance.
_LOOKS = 5
_AT_ONCE = 2  # designs whose targets are checked, until many have missed
_WAITS_IF_NARROWER = 0.6  # a design waits while its interval is below this share of the widest

Fate = Literal["unknown", "meets", "misses", "cannot tell", "failed"]


@immutable
class Standing:
    """What is known of one design."""

    fate: Fate = "unknown"  # as to the targets
    why: str | None = None  # the target that it misses, or why it cannot be judged
    met: tuple[str, ...] = ()
    bounds: dict[str, Bounds] = field(default_factory=dict)  # by estimate

    @property
    def count(self) -> int:
        """The fewest observations that any of its estimates had at the last look."""
        return min((max(one.counts, default=0) for one in self.bounds.values()), default=0)


class Judge(ABC):
    def __init__(
        self,
        criteria: Criteria,
        confidence: float,
        terminating: bool,
        standings: Sequence[Standing],
    ) -> None:
        self.criteria = criteria
        self.standings = list(standings)
        self._terminating = terminating
        # Any wrong verdict spoils the answer, so they share the chance of error (Bonferroni).
        verdicts = len(criteria.targets) + (criteria.objective is not None)
        self.error = (1 - confidence) / verdicts
        self.look_confidence = 1 - self.error / (_LOOKS * len(standings))

    @staticmethod
    def blank(criteria: Criteria, designs: int) -> list[Standing]:
        return [Standing("unknown" if criteria.targets else "meets")] * designs

    def see(
        self,
        design: int,
        estimates: Mapping[str, Estimate],
        trusted: bool = True,
        jumps: Mapping[str, float] | None = None,
    ) -> None:
        """A look, with intervals at `look_confidence`. The rest is as for `Bounds.after`."""
        standing = self.standings[design]
        bounds = dict(standing.bounds)
        for spec in self.criteria.specs:
            if (estimate := estimate_of(spec, estimates)) is not None:
                before = bounds.get(spec.name, Bounds())
                jump = (jumps or {}).get(spec.name, 0.0)
                bounds[spec.name] = before.after(spec, estimate, self._terminating, trusted, jump)
        standing = replace(standing, bounds=bounds)
        self.standings[design] = (
            self._on_targets(standing) if standing.fate == "unknown" else standing
        )

    def set_aside(self, design: int, fate: Literal["cannot tell", "failed"], why: str) -> None:
        self.standings[design] = replace(self.standings[design], fate=fate, why=why)

    def sets_aside(self, design: int, evidence: Evidence) -> bool:
        """Whether the design has failed, or has a fault of health that lasts."""
        fault = evidence.verdict.fault
        if failed := evidence.status == "failed":
            self.set_aside(design, "failed", evidence.reason or "")
        elif fault is not None and fault.lasting:
            self.set_aside(design, "cannot tell", f"{fault.warning.measure}: {fault.reason}")
        return failed or bool(fault and fault.lasting)

    def give_up_on(self, design: int, estimates: Mapping[str, Estimate], barren: bool) -> None:
        """After `see`, if more data cannot help. `barren`: every measure should have come."""
        standing = self.standings[design]
        if standing.fate not in ("unknown", "meets"):
            return
        for spec in self._awaited(standing):
            estimate = estimate_of(spec, estimates)
            if estimate is None or estimate.value is None:
                if barren:
                    self.set_aside(design, "cannot tell", f"it gave no value for {spec.measure!r}")
            elif estimate.status == "unreachable" and (barren or estimate.low is None):
                self.set_aside(design, "cannot tell", f"{spec.name}: {estimate.reason}")

    def _awaited(self, standing: Standing) -> list[Spec]:
        specs = [one.spec for one in self.criteria.targets if one.text not in standing.met]
        return [*specs, *filter(None, [self.criteria.objective])]

    @property
    def pool(self) -> list[int]:
        """The designs that meet the targets, or still may."""
        return [i for i, one in enumerate(self.standings) if one.fate in ("unknown", "meets")]

    @abstractmethod
    def running(self) -> list[int]:
        """The designs that may yet be chosen, with the most promising first."""

    @abstractmethod
    def wanted(self) -> list[int]:
        """Those of them that need more data, the most useful first. None, once it is decided."""

    def next_few(self, designs: Sequence[int]) -> list[int]:
        """The next designs to look at, of those that are tried until one meets the targets."""
        missed = sum(one.fate == "misses" for one in self.standings)
        return list(designs[: _AT_ONCE + missed // 4])

    def verdicts(self, decided: bool) -> list[DesignVerdict]:
        verdicts = [_VERDICTS.get(one.fate) or self._if_passed_over(one) for one in self.standings]
        for design in self.running():
            verdicts[design] = "best" if decided else "in the running"
        return verdicts

    def left_out(self) -> list[int]:
        """The designs that could not be judged, and might have been the best."""
        return [i for i, one in enumerate(self.standings) if one.fate in ("cannot tell", "failed")]

    def _if_passed_over(self, standing: Standing) -> DesignVerdict:
        return "dropped"

    def _on_targets(self, standing: Standing) -> Standing:
        met = list(standing.met)
        for target in self.criteria.targets:
            if target.text not in met:
                meets = self._meets(target, standing.bounds.get(target.spec.name, Bounds()))
                if meets is False:
                    return replace(standing, fate="misses", why=target.text)
                met += [target.text] * bool(meets)
        done = all(target.text in met for target in self.criteria.targets)
        return replace(standing, fate="meets" if done else "unknown", met=tuple(met))

    def _meets(self, target: Target, bounds: Bounds) -> bool | None:
        """The value says on which side it is, and the interval that it is not far on the other."""
        if bounds.low is None or bounds.high is None:
            edge = target.limit + target.sign * target.tolerance
            gone = not self._terminating and bounds.has_run_away(edge, target.sign, target.scale)
            return False if gone else None
        excess = target.sign * (bounds.value - target.limit)
        least, most = sorted(
            target.sign * (end - target.limit) for end in (bounds.low, bounds.high)
        )
        if excess < 0 or (excess == 0 and target.inclusive):
            return True if most < target.tolerance else None
        return False if least > -target.tolerance else None


_VERDICTS: dict[Fate, DesignVerdict] = {
    "misses": "misses a target",
    "cannot tell": "cannot tell",
    "failed": "failed",
}


def estimate_of(spec: Spec, estimates: Mapping[str, Estimate]) -> Estimate | None:
    """A measure may have a name that looks like a proportion's."""
    return estimates.get(spec.name) or estimates.get(f"{spec.written}:mean")


class LeastArgument(Judge):
    """It does not assume that more is better: every design before the choice must miss."""

    def running(self) -> list[int]:
        ranks = [self.criteria.sign * value for value in self.criteria.values]
        pool = sorted(self.pool, key=lambda i: (ranks[i], self.standings[i].fate != "meets"))
        meeting = (at for at, i in enumerate(pool) if self.standings[i].fate == "meets")
        return pool[: next(meeting, len(pool)) + 1]

    def wanted(self) -> list[int]:
        return [i for i in self.running() if self.standings[i].fate == "unknown"]

    def left_out(self) -> list[int]:
        ranks = [self.criteria.sign * value for value in self.criteria.values]
        last = max((ranks[i] for i in self.running()), default=math.inf)
        return [i for i in super().left_out() if ranks[i] < last]

    def _if_passed_over(self, standing: Standing) -> DesignVerdict:
        return "meets the targets" if standing.fate == "meets" else "not needed"


class BestInterval(Judge):
    """A design is beaten when it cannot be ahead of the leader by the indifference."""

    def running(self) -> list[int]:
        pool = sorted(self.pool, key=self._merit)
        if (leader := self._leader(pool)) is None:
            return pool
        return [i for i in pool if i == leader or not self._beats(leader, i)]

    def wanted(self) -> list[int]:
        running = self.running()
        unknown = [i for i in running if self.standings[i].fate == "unknown"]
        if len(running) == 1:
            return unknown
        widths = {i: self._width(i) for i in running}
        widest = max(filter(math.isfinite, widths.values()), default=0.0)
        leader = self._leader(running)
        rivals = [width for i, width in widths.items() if i != leader]
        if leader is not None and not any(map(math.isfinite, rivals)):
            del widths[leader]  # there is nothing to compare it with yet
        return [i for i in widths if i in unknown or widths[i] >= _WAITS_IF_NARROWER * widest]

    def _bounds(self, design: int) -> Bounds:
        assert self.criteria.objective is not None
        return self.standings[design].bounds.get(self.criteria.objective.name, Bounds())

    def _merit(self, design: int) -> float:
        bounds = self._bounds(design)
        return self.criteria.sign * bounds.value if bounds.values else math.inf

    def _width(self, design: int) -> float:
        bounds = self._bounds(design)
        return math.inf if bounds.low is None or bounds.high is None else bounds.high - bounds.low

    def _leader(self, ranked: Sequence[int]) -> int | None:
        sure = (i for i in ranked if self.standings[i].fate == "meets")
        return next((i for i in sure if self._bounds(i).low is not None), None)

    def _beats(self, leader: int, design: int) -> bool:
        ours, theirs, sign = self._bounds(leader), self._bounds(design), self.criteria.sign
        assert ours.low is not None and ours.high is not None
        our_worst, margin = ours.high if sign > 0 else ours.low, self.criteria.indifference
        if theirs.low is None or theirs.high is None:
            scale = max(abs(our_worst), margin / DEFAULT_TOLERANCE)
            return not self._terminating and theirs.has_run_away(our_worst, sign, scale)
        their_best = theirs.low if sign > 0 else theirs.high
        doubt = math.hypot(our_worst - ours.value, their_best - theirs.value)
        return sign * (theirs.value - ours.value) + margin >= doubt and (
            self._merit(design) >= self._merit(leader)
        )


class BestOfRace(Judge):
    """A race on the replications says who is in the running. This judges only the targets."""

    ranking: Sequence[int] = ()  # the race's

    def running(self) -> list[int]:
        """Those that the race has dropped stay, until one that it has kept meets the targets."""
        kept = [i for i in self.ranking if self.standings[i].fate in ("unknown", "meets")]
        if any(self.standings[i].fate == "meets" for i in kept):
            return kept
        return list(dict.fromkeys([*kept, *self.pool]))

    def wanted(self) -> list[int]:
        """The race's leaders, up to the first that meets the targets."""
        fates = ((i, self.standings[i].fate) for i in self.ranking)
        ahead = itertools.takewhile(lambda pair: pair[1] != "meets", fates)
        return [design for design, fate in ahead if fate == "unknown"]


def interval_judge(
    criteria: Criteria, confidence: float, terminating: bool, standings: Sequence[Standing]
) -> Judge:
    kind = LeastArgument if criteria.objective is None else BestInterval
    return kind(criteria, confidence, terminating, standings)
