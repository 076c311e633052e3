"""A coverage study as a table, a CSV file and a plot."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from mrip.controller.results.swept_values import label_of
from mrip.controller.results.table import Table
from mrip.controller.studies.coverage.cell import CoverageFigures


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
    """Coverage against the model's arguments where they vary, and else against the engines."""
    from matplotlib.figure import Figure

    from mrip.controller.views.charts import literal

    by_arguments = len({label_of(row.params) for row in rows}) > 1

    def label(row: CoverageFigures) -> str:
        return f"{row.name}, {row.method}" + (f", {row.engines} engines" if by_arguments else "")

    def place(row: CoverageFigures) -> str:
        return label_of(row.params) if by_arguments else str(row.engines)

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    places = list(dict.fromkeys(map(place, rows)))
    for index, (name, group) in enumerate(itertools.groupby(sorted(rows, key=label), label)):
        shift = 0.04 * index  # so that the error bars do not hide one another
        points = [
            (places.index(place(r)) + shift, r.coverage, r.coverage - r.low, r.high - r.coverage)
            for r in group
            if r.coverage is not None and r.low is not None and r.high is not None
        ]
        if points:
            x, y, below, above = zip(*points, strict=True)
            axes.errorbar(x, y, [below, above], marker="o", capsize=3, label=literal(name))
    axes.axhline(rows[0].confidence, color="grey", linestyle="--", label="nominal")
    axes.set_xticks(range(len(places)), map(literal, places))
    axes.set(xlabel="" if by_arguments else "Engines", ylabel="Coverage")
    axes.legend()
    figure.savefig(path, dpi=150)
