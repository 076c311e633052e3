"""The result of a search, with its tables and charts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mrip.common.text import counted, percent, rounded_down
from mrip.controller.results import data_tables, summary, words
from mrip.controller.results.charts import Chart, Line, Points, Series
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.results.sweep import Decision
from mrip.controller.results.swept_values import Params, Plain, label_of
from mrip.controller.results.table import Part, Styled, Table, with_notes

Arguments = dict[str, Plain | list[Plain]]
TargetVerdict = Literal["met", "met within the tolerance", "missed", "cannot tell"]
_ENDS = {"low": "at its lower end", "high": "at its upper end"}


def shown_design(arguments: Mapping[str, Any]) -> Params:
    """A list is written whole, as -D takes it."""
    return {
        name: repr(value).replace(", ", ",") if isinstance(value, list) else value
        for name, value in arguments.items()
    }


def label_of_design(arguments: Mapping[str, Any]) -> str:
    return label_of(shown_design(arguments))


@dataclass(frozen=True)
class Improvement:
    """How much better the winner's objective is than the start's. Below 0, it is worse.

    Attributes:
        value: In the units of the objective.
        low: The lower end of its interval; None if there is no interval to trust.
        high: The upper end.
    """

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class TargetResult:
    """What the fresh estimate says of one target.

    Attributes:
        text: The target as it was written.
        tolerance: How far past the limit a design may be, in the measure's units.
        verdict: "met", "met within the tolerance", "missed" or "cannot tell".
    """

    text: str
    tolerance: float
    verdict: TargetVerdict


@dataclass(frozen=True)
class Generation:
    """One step of the search.

    Attributes:
        observations: The replications or observations that had been used by its end.
        medians: For the objective and each target's estimate, the median of its designs' values.
    """

    observations: int
    medians: dict[str, float]


@dataclass(frozen=True, repr=False)
class SearchResult(Decision):
    """The outcome of a search. `result["cost"]` is one of the winner's estimates.

    Its `status` is "converged" once the winner has an interval and each target a verdict, even if
    a target is missed. `points` has every design that was tried, once for each set of random
    numbers that it met. It has no `differences`.

    Attributes:
        best: The arguments of the best design found. None until the end, and also if it misses a
            target or the output fails a health check.
        answer: What is known of that design, in words.
        winner: The arguments of the design that was estimated afresh, even if `best` is None.
        estimates: The winner's, from fresh random numbers. The objective is the first.
        targets: The verdict on each target.
        fresh_observations: The replications or observations that those estimates rest on.
        start: The arguments that `start` gave.
        start_estimates: The start's, from fresh random numbers.
        improvement: Of the winner over the start; None without a start.
        edges: The winner's numbers that lie at an end of their range, each with "low" or "high".
        objective: The name of what was minimised or maximised.
        aim: "minimise" or "maximise".
        generations: How the search went on.
    """

    best: Arguments | None = None
    answer: str = ""
    winner: Arguments | None = None
    estimates: list[Estimate] = field(default_factory=list)
    targets: list[TargetResult] = field(default_factory=list)
    fresh_observations: int = 0
    start: Arguments | None = None
    start_estimates: list[Estimate] = field(default_factory=list)
    improvement: Improvement | None = None
    edges: dict[str, str] = field(default_factory=dict)
    objective: str = ""
    aim: str = "minimise"
    generations: list[Generation] = field(default_factory=list)

    def __getitem__(self, name: str) -> Estimate:
        """The winner's estimate of this name; a measure's name gives its mean. Raises KeyError."""
        return Result(self.status, self.seed, 0, 0.0, self.estimates, [])[name]

    def _verdict(self) -> str:
        if self.status == "unreachable" and self.best is not None:
            return "Search finished, but its winner could not be judged"
        if self.status == "unreachable":
            return "Search finished, with no answer to trust"
        text = words.HEADLINES[self.status]
        return text.replace("Not converged", "Search not finished").replace(
            "Converged", "Search finished"
        )

    def _tables(self) -> list[Table]:
        if self.winner is None:
            return [self._generations_table()]
        return [self._estimates_table(), self._arguments_table(self.winner)]

    def _summary(self) -> Iterable[Part]:
        for table in self._tables()[::-1] if self.winner else ():
            yield from with_notes(table, len(table.rows))
            yield Styled("")

    def _paper_table(self) -> Table:
        if self.winner is None:
            return self._generations_table()
        fresh, arguments = self._estimates_table(), self._arguments_table(self.winner)
        own = [self.estimates, self.start_estimates][: 1 + bool(self.start_estimates)]
        runs = [Result(self.status, self.seed, 0, 0.0, estimates, []) for estimates in own]
        more = {str(row[0]): dict(enumerate(map(str, row[1:]))) for row in arguments.rows}
        if gain := self.improvement:
            value, low, high = words.rounded_numbers(gain.value, gain.low, gain.high)
            exact = bool(low) and gain.low == gain.high
            more["Improvement"] = {0: value if exact else summary.with_interval(value, low, high)}
        return summary.of_designs(runs, fresh.headings[1::2], more, notes=fresh.notes)

    def _estimates_table(self) -> Table:
        designs = {"Best found" if self.best else "Winner": self.estimates}
        designs |= {"Start": self.start_estimates} if self.start_estimates else {}
        by_name = [{one.name: one for one in estimates} for estimates in designs.values()]
        rows = [
            (name, *(cell for own in by_name for cell in _cells(own.get(name))))
            for name in by_name[0]
        ]
        headings = "Estimate", *(text for title in designs for text in (title, "Interval"))
        noun, count = words.noun(self), self.fresh_observations
        note = f"These figures come from {counted(count, f'new {noun}')}, made after the choice."
        if noun == "replication":
            note += f" An event rarer than 1 in {rounded_down(count / 3):,} could have been missed."
        caption = f"Fresh estimates, with {percent(self.confidence)} intervals"
        return Table(headings, rows, caption, notes=[note])

    def _arguments_table(self, winner: Mapping[str, Any]) -> Table:
        columns = {"Best found" if self.best else "Winner": dict(_numbers(winner))}
        columns |= {"Start": dict(_numbers(self.start))} if self.start else {}
        columns |= (
            {"Range": {k: _ENDS.get(v, v) for k, v in self.edges.items()}} if self.edges else {}
        )
        names = dict(_numbers(winner))
        rows = [(name, *(str(own.get(name, "")) for own in columns.values())) for name in names]
        return Table(("Argument", *columns), rows, "Arguments")

    def _generations_table(self) -> Table:
        names = list(self.generations[0].medians) if self.generations else []
        rows = [
            (
                str(number),
                words.count(one.observations),
                *(f"{v:.4g}" for v in one.medians.values()),
            )
            for number, one in enumerate(self.generations, 1)
        ]
        headings = "Generation", f"{words.noun(self).title()}s", *names
        return Table(headings, rows[::-1], "The median design of each generation")

    def _charts(self) -> list[Chart]:
        names = (
            self.generations[0].medians if self.generations else [e.name for e in self.estimates]
        )
        return [chart for name in names for chart in self._charts_of(name)]

    def _charts_of(self, estimate: str) -> list[Chart]:
        steps = [one for one in self.generations if estimate in one.medians]
        counts, medians = (
            [one.observations for one in steps],
            [one.medians[estimate] for one in steps],
        )
        series: list[Series] = [Line(counts, medians, label="median of a generation")] * bool(steps)
        ends = (("winner", self.observations, self.estimates), ("start", 0, self.start_estimates))
        for label, count, estimates in ends:
            for one in (one for one in estimates if one.name == estimate):
                fresh = [count], [one.value], [one.low], [one.high]
                series.append(Points(*fresh, label=f"{label}, estimated afresh"))
        title = f"{estimate} as the search went on"
        note = "Each generation has random numbers of its own, so the line goes up and down."
        return [
            Chart(title, f"{words.noun(self)}s", estimate, series, estimate=estimate, note=note)
        ]

    def _method(self) -> str:
        if not self.generations:
            found = "Every design was simulated on common random numbers."
        else:
            found = (
                f"Designs were searched to {self.aim} {self.objective} with CMA-ES (Hansen and "
                f"Ostermeier 2001), over {counted(len(self.generations), 'generation')}. Each "
                "generation had new random numbers, which its designs shared."
            )
        reference = (
            "\nHansen, N. and Ostermeier, A. (2001). Completely derandomized self-adaptation in "
            "evolution strategies. Evolutionary Computation 9(2), 159-195."
        )
        fresh = counted(self.fresh_observations, f"new {words.noun(self)}")
        chosen = (
            " The finalists were compared in rounds that each dropped the worse half. The winner "
            f"was then estimated from {fresh}, which had no part in its choice."
        )
        caveat = " The search does not show that no better design exists."
        return found + chosen * bool(self.winner) + caveat + reference * bool(self.generations)

    def _data_names(self) -> Sequence[str]:
        return ["estimates", "designs", "generations", "replications"]

    def _data(self, table: str) -> list[data_tables.Row]:
        """The table `estimates` has the fresh ones alone, and `designs` every design tried."""
        if table == "generations":
            return [{"observations": one.observations} | one.medians for one in self.generations]
        if table != "estimates":
            return super()._data("estimates" if table == "designs" else table)
        both = ("winner", self.winner, self.estimates), ("start", self.start, self.start_estimates)
        rows = [(role, design or {}, vars(one)) for role, design, own in both for one in own]
        return [
            {"design": role}
            | {f"argument {k}" if k in row or k == "design" else k: v for k, v in _numbers(design)}
            | row
            for role, design, row in rows
        ]


def _numbers(arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A list gives an entry for each of its numbers."""
    for name, value in arguments.items():
        if isinstance(value, list):
            yield from ((f"{name}[{index}]", one) for index, one in enumerate(value))
        else:
            yield name, value


def _cells(estimate: Estimate | None) -> tuple[str, str]:
    if estimate is None or estimate.value is None:
        return "-", "-"
    rough = words.rough_range(estimate)
    return words.value(estimate), words.interval(estimate) or (f"roughly {rough}" if rough else "-")
