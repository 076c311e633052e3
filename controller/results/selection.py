"""The result of a selection, and its table."""

from dataclasses import dataclass, field
from typing import Literal

from mrip.common.errors import ProtocolError
from mrip.common.text import counted
from mrip.controller.results import data_tables, summary, sweep_charts, words
from mrip.controller.results.charts import Chart
from mrip.controller.results.sweep import Decision, PointResult
from mrip.controller.results.sweep_tables import cells_of, design_names
from mrip.controller.results.swept_values import Params, varied_names
from mrip.controller.results.table import Styled, Table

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
_STYLES = {"best": "bold green", "failed": "red", "cannot tell": "yellow"}
_HOW_TO_READ = (
    "Each design ran only until its verdict was clear. The intervals are a guide, and do not have "
    "the answer's guarantee."
)


@dataclass(frozen=True, repr=False)
class DesignResult(PointResult):
    """The result of one design, with the selection's verdict on it.

    Attributes:
        verdict: "best"; "dropped" if another is as good or better; "misses a target"; "meets the
            targets", but with a worse value of the argument that is minimised or maximised; "not
            needed" if its value of that argument is no better than the best design's; "in the
            running" until the end; "cannot tell" if it has no estimate to trust; or "failed".
        missed: The target that it misses, as it was written.
    """

    verdict: DesignVerdict = "in the running"
    missed: str | None = None

    def _columns(self) -> data_tables.Row:
        return {"verdict": self.verdict, "missed": self.missed} | super()._columns()


@dataclass(frozen=True, repr=False)
class SelectionResult(Decision):
    """The outcome of a selection: a sweep's, with the choice and a verdict for each design.

    Its `status` is "converged" once the question has its answer, even if that is that no design
    meets the targets. Its `confidence` is that of the answer, and it has no `differences`.

    Attributes:
        best: The `params` of the design that was chosen; None if there is none, or none yet.
        answer: The choice and its guarantee, in words.
        ranking: Indices into `points`, from the best to the worst as far as can be told.
        fresh_observations: The replications or observations that the choice was given after it
            was made. Its estimates rest on those alone. If this is 0, they rest on the data that
            chose it, and are probably too good.
        why_plain: If control variates were on but had no part in a terminating model's selection,
            a line that says why.
    """

    points: list[DesignResult]  # type: ignore[assignment]
    best: Params | None = None
    answer: str = ""
    ranking: list[int] = field(default_factory=list)
    fresh_observations: int = field(default=0, kw_only=True)
    why_plain: str | None = field(default=None, kw_only=True)

    def check(self) -> None:
        if not self.points or sorted(self.ranking) != list(range(len(self.points))):
            raise ProtocolError("a design is missing")

    def _verdict(self) -> str:
        if self.status == "unreachable" and (self.best or not any(d.warnings for d in self.points)):
            return "Not every design could be judged"
        return super()._verdict()

    def _tables(self) -> list[Table]:
        designs = [self.points[index] for index in self.ranking]
        varied = varied_names(self.points)
        names = dict.fromkeys(e.name for one in designs for e in one.estimates if e.requested)
        rows = [
            (
                *cells_of(design.params, varied),
                _verdict_cell(design),
                *(cell for name in names for cell in _value_and_interval(design, name)),
                words.count(design.observations),
            )
            for design in designs
        ]
        estimates = (heading for name in names for heading in (name, "Interval"))
        headings = *varied, "Verdict", *estimates, f"{words.noun(designs[0]).title()}s"
        return [Table(headings, rows, self.answer, len(varied) + 1, notes=self._table_notes())]

    def _charts_of(self, estimate: str) -> list[Chart]:
        choice = None if self.best is None else self.ranking[0]
        return sweep_charts.of_estimate(self, estimate, self.ranking, choice)

    def _paper_table(self) -> Table:
        designs = [self.points[index] for index in self.ranking]
        verdicts = {"Verdict": dict(enumerate(_verdict_cell(design).text for design in designs))}
        notes = self._table_notes()
        return summary.of_designs(designs, design_names(designs), verdicts, notes=notes)

    def _table_notes(self) -> list[str]:
        notes = [_HOW_TO_READ]
        if self.fresh_observations:
            fresh = counted(self.fresh_observations, f"new {words.noun(self)}")
            notes.append(f"The best design's figures come from {fresh}, made after the choice.")
        elif self.best is not None:
            notes.append("The best design's figures are probably too good, since they chose it.")
        return [*notes, *filter(None, [self.why_plain])]


def _verdict_cell(design: DesignResult) -> Styled:
    text = f"misses {design.missed}" if design.missed else design.verdict
    text += ", with a warning" * bool(design.warnings)
    return Styled(text, _STYLES.get(design.verdict, ""))


def _value_and_interval(design: DesignResult, name: str) -> tuple[str, str]:
    found = next((one for one in design.estimates if one.name == name), None)
    if found is None or found.value is None:
        return "-", "-"
    if found.value == 0 and found.low is None and found.rough_high:  # an event that never came
        return "0", f"roughly below {found.rough_high:.2g}"
    return words.value(found), words.interval(found) or "-"
