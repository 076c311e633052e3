"""The result of a run, finished or still running, and the base class of all results."""

from collections.abc import Iterable, Sequence
from dataclasses import MISSING, InitVar, asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from mrip.common.errors import UsageError, suggestion
from mrip.common.health import HealthWarning
from mrip.common.settings.specs import parse_spec
from mrip.common.summaries.curves import Curve
from mrip.common.summaries.distribution import Histogram
from mrip.common.summaries.rows import ReplicationRows
from mrip.controller.results import (
    data_tables,
    run_tables,
    summary,
    sweep_tables,
    words,
)
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.table import Part, Table

if TYPE_CHECKING:
    from mrip.controller.results.charts import Chart
    from mrip.controller.results.sweep import SweepResult

FORMAT = 1
RunStatus = Literal["running", "converged", "limit", "stopped", "unreachable", "failed"]
EngineState = Literal["starting", "running", "stalled", "lost", "crashed", "failed", "stopped"]


@dataclass(frozen=True)
class EngineReport:
    id: str
    host: str
    observations: int
    state: EngineState


@dataclass(frozen=True)
class HostReport:
    """A host that has taken part, or was meant to.

    Attributes:
        name: The host's own name. If it never connected, the launcher's name for it.
        versions: The versions of "python", "mrip" and "numpy" on the host.
        rate: Observations a second: the recent rate in a live run, and else that of the whole run.
        error: The last thing that went wrong there.
        received: The share of the model that has arrived, while the model is being sent.
        recovered: Whether it has worked since that error.
    """

    name: str
    versions: dict[str, str] = field(default_factory=dict)
    rate: float = 0.0
    error: str | None = None
    received: float | None = None
    recovered: bool = False


class Outcome:
    """What the results of all studies have in common: each prints as its tables.

    Subclasses are dataclasses with `repr=False`. The names with an underscore are for mrip's own
    views, which call them so that they never need to check the type of a result.
    """

    status: RunStatus
    seed: str
    observations: int
    seconds: float
    reason: str | None
    notes: list[str]
    hosts: list[HostReport]

    def _runs(self) -> Sequence["Result"]:
        """The result of each design."""
        raise NotImplementedError

    def _design_count(self) -> int:
        return len(self._runs())

    def _by_design(self) -> "SweepResult | None":
        """The result itself if it compares several designs; None for a single run."""
        return None

    def _verdict(self) -> str:
        """A few words on how it ended, such as "Converged"."""
        return words.HEADLINES[self.status]

    def _sentence(self) -> str:
        """The study's answer in words, if it has one."""
        return ""

    def _tables(self) -> list[Table]:
        """The rounded tables for people to read. The first is the main one.

        A page shows the first 200 rows of each, so the rows that matter most come first.
        """
        raise NotImplementedError

    def _summary(self) -> Iterable[Part]:
        """The tables as they are printed, with their notes and remarks."""
        raise NotImplementedError

    def _charts(self) -> "list[Chart]":
        """The plots for the page, the report, `plot()` and the figure files."""
        from mrip.controller.results.charts import MAX_CHARTED  # a command starts without it

        names = sweep_tables.estimate_names(self._runs())[:MAX_CHARTED]
        return [chart for name in names for chart in self._charts_of(name)]

    def _charts_of(self, estimate: str) -> "list[Chart]":
        return []

    def _paper_table(self) -> Table:
        """The table `summary`."""
        return self._tables()[0]

    def _method(self) -> str:
        """The study's own sentences for the methods paragraph. Each reference follows on a line.

        The paragraph adds the count of replications, the checks, the versions and the seed.
        """
        return ""

    def _data_names(self) -> Sequence[str]:
        """The tables that `_data` has, for `to_frame`, `to_csv` and `mrip report --table`."""
        return list(data_tables.TABLES)

    def _data(self, table: str) -> list[data_tables.Row]:
        """The rows of one of `_data_names`."""
        raise NotImplementedError

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        """A copy with each design's replications, which a folder stores apart from the result."""
        raise NotImplementedError

    def to_dict(self: Any) -> dict[str, Any]:
        """Plain data, fit for strict JSON."""
        return {"format": FORMAT} | asdict(self)

    @cached_property
    def replications(self) -> list[dict[str, Any]]:
        """A dict for each replication, with its `index`, its `seed` and its value of each measure.

        A missing value is None, and a sweep's rows start with the swept arguments. A run keeps
        its first 100,000 replications, or fewer if they hold more than 1,000,000 values. The list
        is empty for a steady-state run.
        """
        return self._data("replications")

    def to_frame(self: Any, table: str = "estimates") -> Any:
        """The result as a pandas DataFrame, with every digit.

        Args:
            table: "estimates" has a row for each, under the names of an `Estimate`'s attributes,
                and the codes of its `warnings`; a curve has a row for each `time`. "curves" has
                only the curves, and "replications" a row for each replication that was kept.
                A sweep's rows start with the swept arguments. "summary" is the table for a paper,
                whose cells are rounded text.

        Raises:
            ValueError: The result has no such table.
            ImportError: pandas is not installed.
        """
        from mrip.controller.views.frames import frame

        return frame(data_tables.data_table(self, table))

    def to_csv(self: Any, table: str = "estimates") -> str:
        """The text of a CSV file with a table of `to_frame`. It does not need pandas.

        Raises:
            ValueError: The result has no such table.
        """
        return data_tables.data_table(self, table).csv()

    def plot(self: Any, *names: str, ax: Any = None) -> Any:
        """Draw estimates with their intervals, and curves with their bands.

        A sweep gets each estimate against its designs, and its curves overlaid.

        Args:
            *names: Names of estimates or measures; by default the first 12 estimates.
            ax: matplotlib Axes in which to draw the first of them, in the place of a new figure.

        Returns:
            The matplotlib Figure.

        Raises:
            ValueError: There is no such estimate.
            ImportError: matplotlib is not installed.
        """
        from mrip.controller.views.drawing.figures import plot

        return plot(self, names, ax)

    def __repr__(self: Any) -> str:
        from mrip.controller.views.terminal.tables import as_text

        return as_text(self)

    def _repr_html_(self: Any) -> str:
        from mrip.controller.views import notebook, printout

        return notebook.as_html(printout.of_result(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the newer fields, so they get their defaults."""
        for one in fields(self):  # type: ignore[arg-type]
            if one.default_factory is not MISSING:
                vars(self)[one.name] = one.default_factory()
        vars(self).update(state)


@dataclass(frozen=True, repr=False)
class Result(Outcome):
    """The outcome of a run. `result["wait"]` or `result["wait:p95"]` is one of its estimates.

    Attributes:
        status: "converged" if every requested estimate has its precision. Otherwise "limit" (of
            time or observations), "stopped", "unreachable", "failed", or still "running".
        seed: In decimal digits; it gives the same random streams again. Empty for recorded output.
        observations: The total of all measures and engines, with the warm-up; or replications.
        seconds: How long the run has taken, by the clock.
        estimates: The requested ones first.
        engines: Each one's id, host, observations and last state.
        reason: Why the run ended without converging.
        notes: What a reader of the estimates should know.
        histograms: By measure, for those that have a quantile among the estimates.
        terminating: Whether the counts are of replications.
        warnings: Signs that an estimate may be wrong although it has converged, each with a
            stable `code`, its `measure` and a `text`. The texts are among the notes too.
        model_time: The model time after the warm-up, if the model observes levels over time.
        curves: By measure, the mean at each of the `times`, its band, and percentiles of single
            replications.
        hosts: Each one's name, versions, rate and last error.
        why_plain: If control variates were on but corrected no estimate, a line that says why.
    """

    status: RunStatus
    seed: str
    observations: int
    seconds: float
    estimates: list[Estimate]
    engines: list[EngineReport]
    reason: str | None = None
    notes: list[str] = field(default_factory=list)
    histograms: dict[str, Histogram] = field(default_factory=dict)
    terminating: bool = False
    warnings: list[HealthWarning] = field(default_factory=list)
    model_time: float | None = None
    curves: dict[str, Curve] = field(default_factory=dict)
    hosts: list[HostReport] = field(default_factory=list)
    why_plain: str | None = field(default=None, kw_only=True)
    # The source of `replications`. It is not a field, so that it stays out of JSON and of `==`.
    rows: InitVar[ReplicationRows | None] = None

    def __post_init__(self, rows: ReplicationRows | None) -> None:
        object.__setattr__(self, "rows", rows)

    def __getitem__(self, name: str) -> Estimate:
        """The estimate of this name; a measure's name gives its mean. Raises KeyError."""
        by_name = {estimate.name: estimate for estimate in self.estimates}
        try:
            return (
                by_name.get(name) or by_name.get(f"{name}:mean") or by_name[parse_spec(name).name]
            )
        except (KeyError, UsageError):
            raise KeyError(
                f"No estimate {name!r}.{suggestion(str(name), by_name)} There are: "
                + ", ".join(list(by_name)[:20])
            ) from None

    def _runs(self) -> Sequence["Result"]:
        return [self]

    def _verdict(self) -> str:
        if self.status == "limit" and not self.seed:
            return "Not converged: too few data"
        given_up = (one for one in self.estimates if one.status == "unreachable")
        if self.status == "unreachable" and any(words.warning_codes(self, one) for one in given_up):
            return "Not converged: the output cannot be trusted"
        return super()._verdict()

    def _tables(self) -> list[Table]:
        return [run_tables.estimates_table(self)]

    def _summary(self) -> Iterable[Part]:
        return run_tables.summary(self)

    def _charts_of(self, estimate: str) -> "list[Chart]":
        from mrip.controller.results import run_charts

        return [run_charts.of_estimate(self, estimate)]

    def _paper_table(self) -> Table:
        return summary.of_run(self)

    def _paper_rows(self) -> dict[str, str]:
        """Its further cells in the table `summary`, by their headings."""
        return {}

    def _data(self, table: str) -> list[data_tables.Row]:
        return list(data_tables.TABLES[table](self))

    def _with_rows(self, rows: Sequence[ReplicationRows | None]) -> Self:
        return replace(self, rows=rows[0])
