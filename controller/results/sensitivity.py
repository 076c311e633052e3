"""The result of a study of sensitivity, with its tables and plots."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Self

from mrip.common.summaries.rows import ReplicationRows
from mrip.common.text import percent
from mrip.controller.results import data_tables, words
from mrip.controller.results.charts import Axis, Bars, Chart, Points
from mrip.controller.results.run import Result
from mrip.controller.results.table import MAX_PRINTED_ROWS, Part, Styled, Table, with_notes

_HOW_TO_READ = (
    "Each is a share of the variance of the true mean as the inputs vary, with the noise taken "
    "out. Alone: what knowing this input would remove. In total: what would be left if all the "
    "others were known."
)
_MAX_EFFECTS = 24  # plots


@dataclass(frozen=True)
class Share:
    """How much of the variance of one estimate's true mean is due to one input.

    Attributes:
        estimate: Such as "wait:mean".
        input: The argument's name.
        alone: The share that the input explains by itself: its first-order Sobol' index.
        alone_low: The lower end of its interval.
        alone_high: The upper end.
        total: The share that it explains by itself or together with others: its total index.
        total_low: The lower end of its interval.
        total_high: The upper end.
    """

    estimate: str
    input: str
    alone: float
    alone_low: float
    alone_high: float
    total: float
    total_low: float
    total_high: float


@dataclass(frozen=True)
class Effect:
    """An estimate's mean over the other inputs, in equally likely parts of one input's law."""

    estimate: str
    input: str
    x: list[float]  # the input's mean in each part
    value: list[float]
    low: list[float]
    high: list[float]
    labels: list[str]  # of the parts, if the input is a choice


@dataclass(frozen=True, repr=False, kw_only=True)
class SensitivityResult(Result):
    """Which inputs matter. `result.share("rate").total` is one share.

    Its `status` is "converged" once every share has its precision. Its `estimates` are the means
    over the inputs.

    Attributes:
        shares: One for each estimate and input, the largest first. An estimate has none if the
            inputs together have next to no effect on it.
        noise_share: By estimate, the noise's share of the variance of one replication.
        effects: How each estimate's mean changes with each input.
        answer: The main findings, in words.
        confidence: Of the intervals.
        draws: How many sets of inputs were simulated.
        failed_draws: Those for which the model failed, hung or had no steady state.
    """

    shares: list[Share] = field(default_factory=list)
    noise_share: dict[str, float] = field(default_factory=dict)
    effects: list[Effect] = field(default_factory=list)
    answer: str = ""
    confidence: float = 0.95
    draws: int = 0
    failed_draws: int = 0

    def share(self, input: str, estimate: str | None = None) -> Share:
        """The shares of one input, for this estimate or else the first. Raises KeyError."""
        name = self[estimate].name if estimate else next(iter(self.noise_share), "")
        own = {one.input: one for one in self.shares if one.estimate == name}
        if input not in own:
            raise KeyError(
                f"No share of {input!r} for {name}. There are: {', '.join(own) or 'none'}"
            )
        return own[input]

    def _sentence(self) -> str:
        return self.answer

    def _tables(self) -> list[Table]:
        interval = f"{percent(self.confidence)} interval"
        rows = [
            (
                one.estimate,
                one.input,
                *_cells(one.alone, one.alone_low, one.alone_high),
                *_cells(one.total, one.total_low, one.total_high),
            )
            for one in self.shares
        ]
        noise = (f"{share:.0%} for {name}" for name, share in self.noise_share.items())
        notes = [_HOW_TO_READ, f"Noise's share of one replication's variance: {', '.join(noise)}."]
        headings = "Estimate", "Input", "Alone", interval, "In total", interval
        return [Table(headings, rows, words.headline(self), 2, notes=notes * bool(rows))]

    def _paper_table(self) -> Table:
        [table], cell = self._tables(), "{} ({})".format
        rows = [(*row[:2], cell(*row[2:4]), cell(*row[4:])) for row in table.rows]
        caption = f"Shares of the variance, with their {percent(self.confidence)} intervals."
        return replace(
            table, headings=("Estimate", "Input", "Alone", "In total"), rows=rows, caption=caption
        )

    def _summary(self) -> Iterable[Part]:
        if (table := self._tables()[0]).rows:
            yield from with_notes(
                replace(table, rows=table.rows[:MAX_PRINTED_ROWS]), len(table.rows)
            )
            yield Styled("")

    def _charts(self) -> list[Chart]:
        names = dict.fromkeys(one.estimate for one in self.shares)
        effects = {(one.estimate, one.input): one for one in self.effects}
        by_size = sorted(self.shares, key=lambda one: -one.total)[:_MAX_EFFECTS]
        shown = [effects[one.estimate, one.input] for one in self.shares if one in by_size]
        return [*map(self._bars, names), *map(self._effect_chart, shown)]

    def _bars(self, estimate: str) -> Chart:
        own = [one for one in self.shares if one.estimate == estimate]

        def bars(kind: str, label: str) -> Bars:
            columns = ([getattr(one, kind + end) for one in own] for end in ("", "_low", "_high"))
            return Bars([one.input for one in own], *columns, label=label)

        series = bars("alone", "alone"), bars("total", "in total")
        x = Axis("share of the variance", 0, 1)
        return Chart(f"What drives {estimate}", x, "", series, estimate=estimate, note=_HOW_TO_READ)

    def _effect_chart(self, effect: Effect) -> Chart:
        """All effects on an estimate have the same scale, so that a small one looks small."""
        alike = [one for one in self.effects if one.estimate == effect.estimate]
        ends = [end for one in alike for end in (*one.low, *one.high)]
        x = [float(at) for at in range(len(effect.labels))] or effect.x
        return Chart(
            f"{effect.estimate} against {effect.input}",
            Axis(effect.input, names=effect.labels),
            Axis(effect.estimate, min(ends, default=None), max(ends, default=None)),
            [Points(x, effect.value, effect.low, effect.high, joined=not effect.labels)],
            estimate=effect.estimate,
            note="The mean over all the other inputs.",
        )

    def _method(self) -> str:
        return (
            f"First-order and total Sobol' indices of the true mean were estimated from "
            f"{self.draws:,} draws of the inputs (Sobol' 2001), each replicated to separate the "
            "simulation's noise. A cross-fitted sparse surrogate was corrected with its residuals, "
            f"and the {percent(self.confidence)} intervals allow for the variance that it left "
            "unexplained.\n"
            "Sobol', I. M. (2001). Global sensitivity indices for nonlinear mathematical models "
            "and their Monte Carlo estimates. Mathematics and Computers in Simulation 55, 271-280."
        )

    def _data_names(self) -> Sequence[str]:
        return "estimates", "shares", "effects", "means"

    def _data(self, table: str) -> list[data_tables.Row]:
        """The shares are what this study estimates, so they are also its default table."""
        if table == "means":
            return super()._data("estimates")
        if table == "effects":
            return [
                {"estimate": one.estimate, "input": one.input, "x": x}
                | {"value": value, "low": low, "high": high}
                for one in self.effects
                for x, value, low, high in zip(
                    one.labels or one.x, one.value, one.low, one.high, strict=True
                )
            ]
        rows = self.shares if table in ("estimates", "shares") else ()
        return [asdict(one) | {"noise_share": self.noise_share[one.estimate]} for one in rows]

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        return self


def _cells(value: float, low: float, high: float) -> tuple[str, str]:
    digits = int(high - low < 0.02)
    return f"{value:.{digits}%}", f"{low:.{digits}%} to {high:.{digits}%}"
