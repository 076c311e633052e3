"""A coverage study as a table, a CSV file and a plot."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from mrip.common.text import counted
from mrip.controller.results.charts import Bars, Chart, Reference
from mrip.controller.results.swept_values import label_of
from mrip.controller.results.table import Table
from mrip.controller.studies.coverage.cell import CoverageFigures
from mrip.controller.views.drawing import figures
from mrip.controller.views.drawing.layout import Layout


def _shown(number: float | None, form: str) -> str:
    return "-" if number is None else format(number, form)


def table(rows: Sequence[CoverageFigures]) -> Table:
    headings = "Estimate", "Method", "Engines", "Runs", "Unfinished", "Coverage", "95% interval"
    cells = [
        (
            f"{row.name} {label_of(row.params)}".strip(),
            row.method,
            *(f"{count:,}" for count in (row.engines, row.runs, row.unfinished)),
            _shown(row.coverage, ".3f"),
            "-" if row.low is None else f"{row.low:.3f} to {row.high:.3f}",
            _shown(row.filtered_coverage, ".3f"),
            _shown(row.mean_observations, ",.0f"),
            _shown(row.cost, ".2f"),
        )
        for row in rows
    ]
    return Table([*headings, "Filtered", "Observations", "Cost"], cells, left=2)


def write_csv(rows: Sequence[CoverageFigures], path: Path) -> None:
    cells = [list((asdict(row) | {"params": label_of(row.params)}).values()) for row in rows]
    headings = [field.name for field in fields(CoverageFigures)]
    path.write_text(Table(headings, cells).csv(), "utf-8", newline="\r\n")


def write_plot(rows: Sequence[CoverageFigures], path: Path) -> None:
    """Coverage for each of the model's arguments where they vary, and else by the engines."""
    by_arguments = len({label_of(row.params) for row in rows}) > 1

    def label(row: CoverageFigures) -> str:
        return f"{row.name}, {row.method}" + (f", {row.engines} engines" if by_arguments else "")

    series = []
    for name, group in itertools.groupby(sorted(rows, key=label), label):
        own = list(group)
        places = [label_of(r.params) if by_arguments else counted(r.engines, "engine") for r in own]
        numbers = [r.coverage for r in own], [r.low for r in own], [r.high for r in own]
        series.append(Bars(places, *numbers, label=name, dots=True))
    chart = Chart(
        "Coverage", "coverage", "", series, [Reference("x", rows[0].confidence, "nominal")]
    )
    figures.save(Layout(chart), path, figures.SCREEN_WIDTH)
