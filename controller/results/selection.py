"""What a selection has found."""

from dataclasses import dataclass, field
from typing import Literal

from mrip.common.errors import ProtocolError
from mrip.controller.results import data_tables, selection_tables
from mrip.controller.results.sweep import Decision, PointResult
from mrip.controller.results.swept_values import Params
from mrip.controller.results.table import Table

DesignVerdict = Literal[
    "best",
    "in the running",
    "meets the targets",
    "dropped",
    "misses a target",
    "cannot tell",
    "failed",
    "not needed",
]


@dataclass(frozen=True, repr=False)
class DesignResult(PointResult):
    """The result of one design, with the selection's verdict on it.

    Attributes:
        verdict: "best"; "dropped" if another is as good or better; "misses a target"; "meets the
            targets", but with a worse value of the argument that is minimised or maximised; "not
            needed" if its value of that is no better than the best's; "in the running" while the
            selection has not ended; "cannot tell" if it has no estimate to trust; or "failed".
        missed: The target that it misses, as it was written.
    """

    verdict: DesignVerdict = "in the running"
    missed: str | None = None

    def _columns(self) -> data_tables.Row:
        return {"verdict": self.verdict, "missed": self.missed} | super()._columns()


@dataclass(frozen=True, repr=False)
class SelectionResult(Decision):
    """The outcome of a selection: a sweep's, with the choice and a verdict for each point.

    Its `status` is "converged" once the question has its answer, even if that is that no design
    meets the targets. Its `confidence` is that of the answer, and it has no `differences`.

    Attributes:
        best: The `params` of the design that was chosen; None if there is none, or none yet.
        answer: The choice and its guarantee, in words.
        ranking: The indices of the points, from the best to the worst as far as can be told.
    """

    points: list[DesignResult]  # type: ignore[assignment]
    best: Params | None = None
    answer: str = ""
    ranking: list[int] = field(default_factory=list)

    def check(self) -> None:
        if not self.points or sorted(self.ranking) != list(range(len(self.points))):
            raise ProtocolError("a design is missing")

    def _verdict(self) -> str:
        if self.status == "unreachable" and (self.best or not any(p.warnings for p in self.points)):
            return "Not every design could be judged"
        return super()._verdict()

    def _tables(self) -> list[Table]:
        return [selection_tables.designs_table(self)]
