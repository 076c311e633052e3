"""What a sweep has found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from mrip.controller.results.run import FORMAT, HostReport, Outcome, Result, RunStatus
from mrip.controller.results.swept_values import Plain, positions_of, shown_as

NAME = "name"  # among a point's `params`, the label of its scenario
Params = dict[str, Plain]
Verdict = Literal["better", "worse", "cannot tell"]


@dataclass(frozen=True, repr=False)
class PointResult(Result):
    """The result of one point, with the values that the swept arguments have there."""

    params: Params = field(default_factory=dict)


@dataclass(frozen=True)
class Difference:
    """One estimate at one point, less the same at its baseline.

    Attributes:
        name: Of the estimate, such as "wait:mean".
        point: The index of the point among the sweep's `points`.
        baseline: The index of the point that it is compared with.
        params: The swept arguments of the point.
        value: The difference; None before both points have a value.
        low: The lower end of its interval; None while there is no interval to trust.
        high: The upper end.
        verdict: "better", "worse" or "cannot tell"; None unless the estimate is minimised or
            maximised.
        pairs: The replications that were compared, in a terminating sweep.
        reason: Why it has no interval.
    """

    name: str
    point: int
    baseline: int
    params: Params
    value: float | None
    low: float | None
    high: float | None
    verdict: Verdict | None
    pairs: int | None
    reason: str | None


@dataclass(frozen=True, repr=False)
class SweepResult(Outcome):
    """The outcome of a sweep. `result.point(servers=4)["wait"]` is one of its estimates.

    Attributes:
        status: "converged" if every point has. Otherwise "failed", "limit" or "unreachable" if
            a point ended so, in that order; "stopped"; or still "running".
        seed: In decimal digits; it gives the same random streams again.
        observations: Of all points; replications if the sweep is terminating.
        seconds: How long the sweep has taken, by the clock.
        confidence: With which the intervals of all the differences hold together.
        points: A run's result for each point, with its `params`. The last argument varies fastest.
        differences: From the baseline, for each other point and each requested estimate but
            curves. Empty without a baseline.
        reason: Why not every point has converged.
        notes: What a reader should know. The points' notes and warnings are among them, each
            with the points that it concerns.
        hosts: Each one's name, versions, rate and last error.
    """

    status: RunStatus
    seed: str
    observations: int
    seconds: float
    confidence: float
    points: list[PointResult]
    differences: list[Difference]
    reason: str | None = None
    notes: list[str] = field(default_factory=list)
    hosts: list[HostReport] = field(default_factory=list, kw_only=True)

    def point(self, /, **params: object) -> PointResult:
        """The result of one point.

        Args:
            **params: Enough of the swept arguments to tell it from the others, as they were
                given or as its `params` shows them. Round-off in a number does not matter.

        Raises:
            KeyError: No point has these values, or several have.
        """
        places = set(range(len(self.points)))
        for name, value in params.items():
            shown = [point.params.get(name, ...) for point in self.points]
            places &= set(positions_of(value, shown) or positions_of(shown_as(value), shown))
        if len(places) != 1:
            raise KeyError(f"{len(places) or 'No'} points have {label_of(params)}.")
        return self.points[places.pop()]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, fit for strict JSON."""
        return {"format": FORMAT} | asdict(self)


def varied_names(points: Sequence[PointResult]) -> list[str]:
    """The keys of all their `params`. A scenario may leave an argument at its default."""
    return list(dict.fromkeys(name for point in points for name in point.params))


def label_of(params: Mapping[str, object]) -> str:
    """Such as `servers=3 load=0.7`."""
    return " ".join(f"{name}={value}" for name, value in params.items())
