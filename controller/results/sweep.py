"""The result of a sweep, and the base of the results that give one answer."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from mrip.common.errors import ProtocolError
from mrip.common.summaries.rows import ReplicationRows
from mrip.common.text import counted
from mrip.controller.results import data_tables, summary, sweep_charts, sweep_tables, words
from mrip.controller.results.charts import Chart
from mrip.controller.results.run import HostReport, Outcome, Result, RunStatus
from mrip.controller.results.swept_values import Params, label_of, positions_of, shown_as
from mrip.controller.results.table import Part, Table

Verdict = Literal["better", "worse", "cannot tell"]


@dataclass(frozen=True, repr=False)
class PointResult(Result):
    """The result of one design, with its values of the swept arguments in `params`."""

    params: Params = field(default_factory=dict)

    def _columns(self) -> data_tables.Row:
        """The extra columns of this design's rows in the data table of estimates."""
        return {"point_status": self.status}


@dataclass(frozen=True)
class Difference:
    """One estimate of one design, minus the same estimate of its baseline.

    Attributes:
        name: The estimate's name, such as "wait:mean".
        point: The index of the design in the sweep's `points`.
        baseline: The index of the design that it is compared with.
        params: The swept arguments of the design.
        value: The difference; None before both designs have a value.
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
        status: "converged" if every design has. Otherwise "failed", "limit" or "unreachable" if
            a design ended so, in that order; "stopped"; or still "running".
        seed: In decimal digits; it gives the same random streams again.
        observations: The total of all designs; replications if the sweep is terminating.
        seconds: How long the sweep has taken, by the clock.
        confidence: The level at which the intervals of all the differences hold together.
        points: A run's result for each design, with its `params`. The last argument varies fastest.
        differences: Each other design's difference from the baseline, for each requested estimate
            except curves. Empty without a baseline.
        reason: Why not every design has converged.
        notes: What a reader should know. The designs' notes and warnings are among them, each
            with the designs that it concerns.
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
        """The result of one design.

        Args:
            **params: Enough of the swept arguments to tell it from the others, as they were
                given or as its `params` shows them. Round-off in a number does not matter.

        Raises:
            KeyError: No design has these values, or several have.
        """
        places = set(range(len(self.points)))
        for name, value in params.items():
            shown = [design.params.get(name, ...) for design in self.points]
            places &= set(positions_of(value, shown) or positions_of(shown_as(value), shown))
        if len(places) != 1:
            raise KeyError(f"{len(places) or 'No'} designs have {label_of(params)}.")
        return self.points[places.pop()]

    def check(self) -> None:
        """Called when the result is read from a file."""
        named = (index for one in self.differences for index in (one.point, one.baseline))
        if not all(0 <= index < len(self.points) for index in named):
            raise ProtocolError("a design is missing")

    def _runs(self) -> Sequence[Result]:
        return self.points

    def _by_design(self) -> Self:
        return self

    def _verdict(self) -> str:
        converged = sum(design.status == "converged" for design in self.points)
        return f"{converged:,} of {counted(len(self.points), 'design')} converged"

    def _tables(self) -> list[Table]:
        differences = [sweep_tables.differences_table(self)] if self.differences else []
        return [sweep_tables.designs_table(self), *differences]

    def _charts_of(self, estimate: str) -> list[Chart]:
        return sweep_charts.of_estimate(self, estimate, range(len(self.points)))

    def _paper_table(self) -> Table:
        return summary.of_sweep(self)

    def _remarks(self) -> list[str]:
        """Remarks on single rows of the tables, such as why one has no interval."""
        return sweep_tables.remarks(self)

    def _summary(self) -> Iterable[Part]:
        return sweep_tables.summary(self)

    def _data(self, table: str) -> list[data_tables.Row]:
        return data_tables.of_designs(self, table)

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        pairs = zip(self.points, rows, strict=True)
        return replace(self, points=[replace(design, rows=own) for design, own in pairs])


class Decision(SweepResult):
    """The result of a study that draws one answer from its designs, such as a selection."""

    answer: str

    def _verdict(self) -> str:
        if self.status == "unreachable":
            return "Not decided: the output cannot be trusted"
        return (
            words.HEADLINES[self.status]
            .replace("Converged", "Decided")
            .replace("converged", "decided")
        )

    def _sentence(self) -> str:
        return self.answer

    def _remarks(self) -> list[str]:
        return []  # a design needs no interval of its own

    def _paper_table(self) -> Table:
        return self._tables()[0]


@dataclass(frozen=True, repr=False)
class AnsweredResult(Decision):
    """For a study whose only extra field is its `answer` in words."""

    answer: str = ""
