"""`mrip coverage`."""

import itertools
import os
import signal
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mrip.common import units
from mrip.common.errors import MripError, UsageError
from mrip.common.settings.formulas import read_derived
from mrip.common.settings.specs import Spec, parse_spec
from mrip.controller.api.definitions import parse_grid
from mrip.controller.api.run import plan_run
from mrip.controller.cli import options
from mrip.controller.cli.outcome import print_json
from mrip.controller.hosts.cores import usable_cores
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.controller.views.extras import import_extra

if TYPE_CHECKING:
    from mrip.controller.studies.coverage.cell import Cell, CoverageFigures

MAX_ENGINES = 10_000
_OUTPUT = click.Path(dir_okay=False, writable=True, path_type=Path)
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@click.command("coverage", cls=options.ModelCommand)
@click.option("-n", "--engines", metavar="N,...", default="1", show_default=True)
@options.model_options
@click.option("--truth", multiple=True, metavar="SPEC=X", help="Such as 'wait:mean=9'. Repeatable.")
@click.option("--runs", metavar="N", help="[default: until 200 intervals have missed]")
@click.option(
    "--coverage-precision",
    metavar="SHARE",
    default="1%",
    show_default=True,
    help="Without --runs: the relative half-width wanted for the coverage.",
)
@click.option(
    "--speed-ratio", type=click.FloatRange(1, 1e6), default=1.0, help="Fastest speed over slowest."
)
@click.option("--late", metavar="SHARE", help="The share of engines that join halfway.")
@click.option("--lost", metavar="SHARE", help="The share of engines that vanish on the way.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]")
@click.option("--csv", "csv_path", type=_OUTPUT, help="Also write the table to this file.")
@click.option("--plot", "plot_path", type=_OUTPUT, help="Also draw it, as PNG, SVG or PDF.")
@options.json_option
def command(
    runs: str | None,
    coverage_precision: str,
    jobs: int | None,
    csv_path: Path | None,
    plot_path: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Measure how often the intervals hold the true value.

    Whole runs are repeated in memory. -n, --method and -D take lists such as 1,8,64, and every
    combination gets a row.
    """
    from mrip.controller.views import coverage
    from mrip.controller.views.terminal.tables import plain_console

    _check_outputs(csv_path, plot_path)
    count = None if runs is None else units.parse_count(runs, "The number of runs")
    cells = _make_cells(**given)
    if count is None and any(None in cell.truths.values() for cell in cells):
        raise UsageError("No true value is known for this model. Give --truth, or --runs.")
    precision = units.parse_precision(coverage_precision)
    rows, complete = _measure(cells, count, precision, jobs or usable_cores())
    seed = cells[0].settings.seed
    if as_json:
        print_json({"format": 1, "seed": seed, "rows": [asdict(row) for row in rows]})
    else:
        plain_console(stderr=False).print(coverage.table(rows), f"Seed {seed}")
    for path, write in (csv_path, coverage.write_csv), (plot_path, coverage.write_plot):
        try:
            if path is not None and rows:
                write(rows, path)
        except OSError as error:
            raise MripError(f"Cannot write {path}: {error.strerror}.") from None
    sys.exit(0 if complete else 3)


def _check_outputs(csv_path: Path | None, plot_path: Path | None) -> None:
    """Checks the output files before the study starts, since it may take hours."""
    for path in filter(None, (csv_path, plot_path)):
        if not os.access(path.parent, os.W_OK):
            raise UsageError(f"Cannot write {path}: its folder is missing or closed to you.")
    if plot_path is not None and plot_path.suffix.lower() not in _PLOT_SUFFIXES:
        raise UsageError(f"The plot's name must end in one of {', '.join(_PLOT_SUFFIXES)}.")
    if plot_path is not None:
        import_extra("matplotlib", "--plot")


def _make_cells(
    params: tuple[str, ...],
    engines: str,
    method: str | None,
    truth: tuple[str, ...],
    speed_ratio: float,
    late: str | None,
    lost: str | None,
    **given: Any,
) -> "list[Cell]":
    from mrip.controller.studies.coverage.cell import make_cell

    counts = [units.parse_count(text, "The number of engines") for text in engines.split(",")]
    if max(counts) > MAX_ENGINES:
        raise UsageError(f"A coverage study takes up to {MAX_ENGINES:,} engines.")
    shares = [units.parse_share(text or 0, "A share of the engines") for text in (late, lost)]
    derived = read_derived(given["derive"])
    truths = dict(_parse_truth(text, derived) for text in truth)
    if not given["estimate"] and method:  # the method is checked against what is estimated
        given["estimate"] = tuple(spec.name for spec in truths)
    cells = []
    methods = method.split(",") if method else [None]
    for design, one_method in itertools.product(parse_grid(params), methods):
        plan = plan_run(params=design, method=one_method, local=True, **given)
        given["seed"] = plan.settings.seed
        settings = replace(plan.settings, reproducible=False)  # in memory, runs repeat anyway
        cells += [
            make_cell(plan.model, settings, EngineMix(count, speed_ratio, *shares), truths)
            for count in counts
        ]
    return cells


def _parse_truth(text: str, derived: tuple[Spec, ...]) -> tuple[Spec, float]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise UsageError(f"--truth takes ESTIMATE=VALUE, such as 'wait:mean=9', not {text!r}.")
    return parse_spec(name, derived), units.parse_number(value, "The true value")


def _measure(
    cells: "list[Cell]", runs: int | None, precision: float, jobs: int
) -> "tuple[list[CoverageFigures], bool]":
    """The rows, and whether they are complete. After Ctrl-C they are the rows so far."""
    from rich.progress import Progress

    from mrip.controller.studies.coverage.count import MIN_MISSES, CoverageCount
    from mrip.controller.studies.coverage.study import CoverageAnalysis
    from mrip.controller.views.terminal.tables import plain_console

    console = plain_console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Starting", total=len(cells))

    def show(counted: CoverageCount) -> None:
        done = counted.runs / runs if runs else min(counted.held.count(False) / MIN_MISSES, 0.99)
        words = f"Cell {index + 1} of {len(cells)}, run {counted.runs:,}"
        bar.update(task, completed=index + done, description=words)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with CoverageAnalysis(jobs) as study, bar:
        try:
            for index, cell in enumerate(cells):  # noqa: B007
                study.measure(cell, runs, precision, show)
        except KeyboardInterrupt:
            return study.rows, False
        return study.rows, True
