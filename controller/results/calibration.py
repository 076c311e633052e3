"""The result of a calibration, and its tables."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Self

from mrip.common.errors import ProtocolError, UsageError
from mrip.common.summaries.rows import ReplicationRows
from mrip.common.text import counted, percent
from mrip.controller.results import calibration_charts, data_tables, words
from mrip.controller.results.charts import Chart
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.sweep import Decision
from mrip.controller.results.table import Part, Styled, Table

Number = int | float
Arguments = dict[str, Number | list[Number]]

_METHOD = (
    "Inputs were taken to be uniform over their ranges (in the logarithm, for a logarithmic "
    "range), and were narrowed down in {waves} of history matching (Andrianakis et al. 2015), with "
    "independent random numbers for each design. In each wave, a synthetic likelihood (Wood 2010), "
    "with its mean a polynomial in the inputs, was fitted to the designs that were still "
    "plausible. Each input's range holds the central {confidence} of draws in proportion to the "
    "last likelihood, and all values that a likelihood-ratio test at that level accepts.\n"
    "Andrianakis, I., et al. (2015). Bayesian history matching of complex infectious disease "
    "models using emulation: a tutorial and a case study on HIV in Uganda. PLoS Computational "
    "Biology 11(1), e1003968.\n"
    "Wood, S. N. (2010). Statistical inference for noisy nonlinear ecological dynamic systems. "
    "Nature 466, 1102-1104."
)


@dataclass(frozen=True)
class FittedInput:
    """What the data say about one input.

    Attributes:
        name: The argument; for one number of a list, such as "rates[0]".
        value: At the best fit.
        low: The lower end of its range; None unless the calibration has converged and fits.
        high: The upper end.
        rough_low: While `low` is None, the lower end so far. It has passed no check.
        rough_high: The upper end so far.
        range_low: The lowest value that was allowed.
        range_high: The highest.
    """

    name: str
    value: Number
    low: Number | None
    high: Number | None
    rough_low: Number | None
    rough_high: Number | None
    range_low: float
    range_high: float

    def edges(self) -> list[float]:
        """The ends of the allowed range that its own range reaches."""
        return [end for end in (self.range_low, self.range_high) if end in (self.low, self.high)]

    def rounded(self) -> tuple[str, str, str]:
        """The value and the two ends, or else the rough ends."""
        ends = (self.rough_low, self.rough_high) if self.low is None else (self.low, self.high)
        return _rounded(self.value, *ends)

    def span(self) -> str:
        return " to ".join(dict.fromkeys(self.rounded()[1:]))


@dataclass(frozen=True)
class FittedFigure:
    """One observed figure, beside what the model gives at the best fit.

    Attributes:
        name: As it was given.
        long_run: Whether it is a long-run figure, and not what the real system gave once.
        met: Whether the model can give it; None unless the calibration has converged.
        times: Those of a curve. The other lists then have an entry for each, and else just one.
        observed: What the real system gave.
        error: The standard error of its measurement.
        value: The median of the model's replications; for a long-run figure, its estimate.
        low: The 5th percentile of the replications; or the lower end of the estimate's interval.
        high: The 95th percentile; or the upper end.
    """

    name: str
    long_run: bool
    met: bool | None
    times: list[float]
    observed: list[float]
    error: list[float]
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]

    def check(self) -> None:
        lists = self.observed, self.error, self.value, self.low, self.high
        if {len(one) for one in lists} != {len(self.times) or 1}:
            raise ProtocolError("a figure does not fit its times")


@dataclass(frozen=True)
class Wave:
    designs: int
    share: float  # of all combinations of the inputs, that was still plausible after it


@dataclass(frozen=True, repr=False)
class CalibrationResult(Decision):
    """The outcome of a calibration. `result["contacts"]` is one of its inputs.

    Its `status` is "converged" once it has its answer, even if that is that no inputs fit. Its
    `points` hold only the run at the best fit, and it has no `differences`.

    Attributes:
        best: The arguments that fit best; None if there are none yet.
        inputs: Each one's best value and range.
        fits: Whether any inputs in the ranges agree with the data; None unless it has converged.
        answer: The ranges, and what to know about them, in words.
        figures: What was observed, beside what the model gives at the best fit.
        draws: 1,000 plausible sets of arguments, for the option `draws` of other studies.
        waves: The designs of each wave, and the share of the ranges that it left plausible.
    """

    best: Arguments | None = None
    inputs: list[FittedInput] = field(default_factory=list)
    fits: bool | None = None
    answer: str = ""
    figures: list[FittedFigure] = field(default_factory=list)
    draws: list[Arguments] = field(default_factory=list)
    waves: list[Wave] = field(default_factory=list)

    def __getitem__(self, name: str) -> FittedInput:
        """The input of this name. Raises KeyError."""
        return {one.name: one for one in self.inputs}[name]

    def _verdict(self) -> str:
        if self.status == "converged":
            return "Calibrated" if self.fits else "No inputs fit"
        if self.status == "unreachable":
            return "Not calibrated: the ranges cannot be trusted"
        return words.HEADLINES[self.status].replace("converged", "calibrated")

    def _design_count(self) -> int:
        return sum(wave.designs for wave in self.waves)

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        return self  # those are of the first designs, and not of the best fit

    def _tables(self) -> list[Table]:
        tried = any(one.value[0] is not None for one in self.figures)
        return [self._inputs_table(), *[self._figures_table()] * tried]

    def _summary(self) -> Iterable[Part]:
        return super()._summary() if self.inputs else ()

    def _charts(self) -> list[Chart]:
        return calibration_charts.of_result(self)

    def _charts_of(self, estimate: str) -> list[Chart]:
        return [chart for chart in self._charts() if chart.estimate == estimate]

    def _method(self) -> str:
        waves = counted(len(self.waves), "wave")
        return _METHOD.format(waves=waves, confidence=percent(self.confidence))

    def _data_names(self) -> Sequence[str]:
        return "estimates", "figures", "draws"

    def _data(self, table: str) -> list[data_tables.Row]:
        if table == "estimates":
            return [asdict(one) for one in self.inputs]
        if table == "figures":
            return [row for figure in self.figures for row in _rows_of(figure)]
        if table != "draws":
            return super()._data(table)
        if not self.fits:
            why = "no inputs fit the data" if self.fits is False else "it has not converged"
            raise UsageError(f"The calibration has no draws to go by, because {why}.")
        return [
            {name: json.dumps(one) if type(one) is list else one for name, one in draw.items()}
            for draw in self.draws
        ]

    def _inputs_table(self) -> Table:
        rows = []
        for one in self.inputs:
            value, own = one.rounded()[0], "roughly " * (one.low is None) + one.span()
            allowed = f"{one.range_low:g} to {one.range_high:g}"
            rows.append((one.name, value, "-" if self.fits is False else own, allowed))
        best = "Nearest" if self.fits is False else "Best fit"
        headings = "Input", best, f"{percent(self.confidence)} range", "Allowed"
        return Table(headings, rows, "The inputs that agree with the data.")

    def _figures_table(self) -> Table:
        rows = []
        for one in self.figures:
            verdict = {None: "-", True: "yes", False: Styled("no", "red")}[one.met]
            rows.append((one.name, verdict, *(_curve_cells(one) if one.times else _cells(one))))
        notes = []
        if not all(one.long_run for one in self.figures):
            notes.append(
                "The model's value is the median of its replications, and 90% of them lie in the "
                "range."
            )
        if any(one.long_run for one in self.figures):
            notes.append("For a long-run figure, they are the estimate and its interval.")
        headings = "Figure", "Met", "Observed", "Model", "Range"
        return Table(headings, rows, "The model at the best fit, beside the data.", 2, notes=notes)


def _rounded(value: Number, low: Number | None, high: Number | None) -> tuple[str, str, str]:
    if all(type(one) is int for one in (value, low, high)):
        return str(value), str(low), str(high)
    texts = words.rounded(Estimate("", value, low, high, 0.0, None, 0, 0, "converged", None))
    # In a range over several powers of ten, a small number must not be shown as 0.
    shown = (
        f"{number:.2g}" if number and text and not float(text) else text
        for text, number in zip(texts, (value, low, high), strict=True)
    )
    return next(shown), next(shown), next(shown)


def _cells(figure: FittedFigure, at: int = 0) -> tuple[str, str, str]:
    observed = f"{figure.observed[at]:g}" + f" ± {figure.error[at]:g}" * bool(figure.error[at])
    if (median := figure.value[at]) is None:
        return observed, "-", "-"
    value, low, high = _rounded(median, figure.low[at], figure.high[at])
    return observed, value, f"{low} to {high}" if low else "-"


def _curve_cells(figure: FittedFigure) -> tuple[str, str, str]:
    """The curves at the time at which the observed one is furthest from 0."""
    at = max(range(len(figure.times)), key=lambda place: abs(figure.observed[place]))
    observed, *model = _cells(figure, at)
    return f"peak {observed}, at {figure.times[at]:g}", model[0], model[1]


def _rows_of(figure: FittedFigure) -> list[data_tables.Row]:
    keys = "observed", "error", "value", "low", "high"
    return [
        {"name": figure.name, "time": figure.times[at] if figure.times else None}
        | {key: getattr(figure, key)[at] for key in keys}
        | {"met": figure.met}
        for at in range(len(figure.observed))
    ]
