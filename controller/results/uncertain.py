"""The results of a run, a sweep and a selection under uncertain inputs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from mrip.common.summaries.distribution import Histogram
from mrip.common.summaries.rows import ReplicationRows
from mrip.common.text import percent
from mrip.controller.results import data_tables, run_tables, words
from mrip.controller.results.charts import Axis, Bars, Bins, Chart, Reference
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.run import Result
from mrip.controller.results.selection import DesignResult, SelectionResult
from mrip.controller.results.sweep import PointResult, SweepResult
from mrip.controller.results.sweep_tables import cells_of
from mrip.controller.results.swept_values import label_of, varied_names
from mrip.controller.results.table import MAX_PRINTED_ROWS, Part, Styled, Table, with_notes

_HOW_TO_READ = (
    "The interval is for the mean over the inputs, and narrows as you simulate more. The range is "
    "where the true mean lies as the inputs vary, and narrows only as you learn more about them. "
    "The inputs' share is of the variance of one replication."
)
_SAME_DRAWS = "Each value is a mean over the uncertain inputs. All designs have the same draws."
_MAX_CHARTS = 12


@dataclass(frozen=True)
class UncertainEstimate(Estimate):
    """An estimate over uncertain inputs. Its `observations` are draws of the inputs.

    In a terminating model, only a mean or a proportion has these attributes; else they are None.

    Attributes:
        input_low: The lower end of the central range in which the model's true mean lies as the
            inputs vary. It holds the share `confidence` of their draws.
        input_high: Its upper end.
        input_share: The inputs' share of the variance of one replication. The rest is noise.
    """

    input_low: float | None = None
    input_high: float | None = None
    input_share: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class UncertainResult(Result):
    """The outcome of a run with uncertain inputs.

    Attributes:
        answer: The range of each estimate and which doubt is the larger, in words.
        draws: How many sets of inputs were simulated.
        failed_draws: Those for which the model failed, hung or had no steady state.
        true_means: By estimate, how the true mean is spread as the inputs vary.
    """

    estimates: list[UncertainEstimate] = field(kw_only=False)  # type: ignore[assignment]
    answer: str = ""
    draws: int = 0
    failed_draws: int = 0
    true_means: dict[str, Histogram] = field(default_factory=dict)

    def _sentence(self) -> str:
        return self.answer

    def _tables(self) -> list[Table]:
        estimates = self.estimates
        columns = run_tables.value_columns(estimates) | _range_columns(estimates)
        columns["Draws"] = [words.count(one.observations) for one in estimates]
        rows = list(zip([one.name for one in estimates], *columns.values(), strict=True))
        notes = [*run_tables.legend(estimates), _HOW_TO_READ]
        return [Table(["Estimate", *columns], rows, words.headline(self), notes=notes)]

    def _summary(self) -> Iterable[Part]:
        if (table := self._tables()[0]).rows and self.status != "failed":
            yield from with_notes(
                replace(table, rows=table.rows[:MAX_PRINTED_ROWS]), len(table.rows)
            )
            yield Styled("")
            yield from run_tables.remarks(self.estimates[:MAX_PRINTED_ROWS])

    def _charts(self) -> list[Chart]:
        ranged = [one for one in self.estimates if one.name in self.true_means][:_MAX_CHARTS]
        return [
            *(_spread_chart(one, self.true_means[one.name]) for one in ranged),
            *super()._charts(),
        ]

    def _paper_rows(self) -> dict[str, str]:
        return _range_rows(self.estimates)

    def _method(self) -> str:
        return _method(self.draws)

    def _data_names(self) -> Sequence[str]:
        return [name for name in super()._data_names() if name != "replications"]

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        return self


@dataclass(frozen=True, repr=False, kw_only=True)
class UncertainPointResult(PointResult):
    """The result of one design, over uncertain inputs.

    Attributes:
        chance_best: The share of the draws of the inputs at which its true mean is the best, among
            the designs that meet the targets there. None if nothing is minimised or maximised.
    """

    estimates: list[UncertainEstimate] = field(kw_only=False)  # type: ignore[assignment]
    chance_best: float | None = None

    def _columns(self) -> data_tables.Row:
        return super()._columns() | {"chance_best": self.chance_best}

    def _paper_rows(self) -> dict[str, str]:
        chance = {"Chance of being best": f"{self.chance_best or 0:.0%}"}
        return _range_rows(self.estimates) | (chance if self.chance_best is not None else {})


@dataclass(frozen=True, repr=False, kw_only=True)
class UncertainDesignResult(DesignResult, UncertainPointResult):
    """The same in a selection."""

    estimates: list[UncertainEstimate] = field(kw_only=False)  # type: ignore[assignment]


@dataclass(frozen=True, repr=False, kw_only=True)
class UncertainSweepResult(SweepResult):
    """The outcome of a sweep with uncertain inputs. See `UncertainResult` for its attributes."""

    points: list[UncertainPointResult] = field(kw_only=False)  # type: ignore[assignment]
    answer: str = ""
    draws: int = 0
    failed_draws: int = 0

    def _sentence(self) -> str:
        return self.answer

    def _tables(self) -> list[Table]:
        first, *others = super()._tables()
        headings = ["Draws" if one == "Replications" else one for one in first.headings]
        notes = [note for note in first.notes if "--independent" not in note]
        first = replace(first, headings=headings, notes=[*notes, _SAME_DRAWS])
        return [first, *others, *_ranges_table(self.points), *_chances_table(self.points)]

    def _charts(self) -> list[Chart]:
        return [*_chances_chart(self.points), *super()._charts()]

    def _method(self) -> str:
        return _joined(super()._method(), _method(self.draws))

    def _data_names(self) -> Sequence[str]:
        return [name for name in super()._data_names() if name != "replications"]

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        return self


@dataclass(frozen=True, repr=False, kw_only=True)
class UncertainSelectionResult(UncertainSweepResult, SelectionResult):
    """The outcome of a selection with uncertain inputs. `best` is the best on average over them."""

    points: list[UncertainDesignResult] = field(kw_only=False)  # type: ignore[assignment]


def input_range(estimate: UncertainEstimate) -> str:
    if estimate.input_low is not None and estimate.input_low == estimate.input_high:
        return f"about {estimate.input_low:.3g}"
    ends = replace(estimate, value=estimate.input_low, low=estimate.input_low)
    return words.interval(replace(ends, high=estimate.input_high))


def _range_rows(estimates: Sequence[UncertainEstimate]) -> dict[str, str]:
    return {
        f"{percent(one.confidence)} range of {one.name} over the inputs": input_range(one)
        for one in estimates
        if one.input_low is not None
    }


def _range_columns(estimates: Sequence[UncertainEstimate]) -> run_tables.Columns:
    shares = (one.input_share for one in estimates)
    return {
        "Range over inputs": [input_range(one) or "-" for one in estimates],
        "Inputs' share": ["-" if share is None else f"{share:.0%}" for share in shares],
    }


def _ranges_table(points: Sequence[UncertainPointResult]) -> list[Table]:
    pairs = [(p, one) for p in points for one in p.estimates if one.input_low is not None]
    order = list(dict.fromkeys(one.name for _, one in pairs))
    pairs.sort(key=lambda pair: order.index(pair[1].name))
    columns, varied = _range_columns([one for _, one in pairs]), varied_names(points)
    rows = [
        (one.name, *cells_of(point.params, varied), *cells)
        for (point, one), *cells in zip(pairs, *columns.values(), strict=True)
    ]
    headings, caption = ("Estimate", *varied, *columns), "As the uncertain inputs vary:"
    return [Table(headings, rows, caption, 1 + len(varied), notes=[_HOW_TO_READ])] * bool(rows)


def _chances_table(points: Sequence[UncertainPointResult]) -> list[Table]:
    varied = varied_names(points)
    ranked = sorted(points, key=lambda one: -(one.chance_best or 0.0))
    rows = [(*cells_of(one.params, varied), f"{one.chance_best or 0:.0%}") for one in ranked]
    caption = "The share of the draws at which each design is the best:"
    table = Table((*varied, "Chance of being best"), rows, caption, len(varied))
    return [table] * any(one.chance_best is not None for one in points)


def _spread_chart(estimate: UncertainEstimate, spread: Histogram) -> Chart:
    ends = estimate.input_low or 0.0, estimate.input_high or 0.0
    label = f"the mean, and {percent(estimate.confidence)} of the draws"
    return Chart(
        f"The true {estimate.name} as the inputs vary",
        estimate.name,
        "share of the draws",
        [Bins(spread.edges, spread.shares)],
        [] if estimate.value is None else [Reference("x", estimate.value, label, ends)],
        estimate=estimate.name,
        note="The simulation's noise is taken out.",
    )


def _chances_chart(points: Sequence[UncertainPointResult]) -> list[Chart]:
    bars = Bars([label_of(one.params) for one in points], [one.chance_best for one in points])
    chart = Chart("The chance of being the best", Axis("share of the draws", 0, 1), "", [bars])
    return [chart] * any(one.chance_best for one in points)


def _method(draws: int) -> str:
    return (
        f"The uncertain inputs were drawn {draws:,} times, and each estimate is a mean over those "
        "draws. Several replications of each draw separated the variance of the true mean from the "
        "noise. For the ranges and chances, the draws' means were shrunk toward a surrogate until "
        "they had that variance."
    )


def _joined(first: str, second: str) -> str:
    """Two texts of `_method`, with the references after all the sentences."""
    sentences, _, references = first.partition("\n")
    return f"{sentences} {second}\n{references}".strip()
