"""`mrip report`."""

from dataclasses import replace
from pathlib import Path

import click

from mrip.common.errors import MripError, UsageError
from mrip.common.text import printable
from mrip.controller.results import data_tables as data
from mrip.controller.results import words
from mrip.controller.results.table import Table
from mrip.controller.store.record import CONTENTS
from mrip.controller.studies.stored.folder import StudyFolder

_SUFFIXES = {".html": "html", ".htm": "html", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_STANDARD_OUTPUT = Path("-")


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "kind",
    type=click.Choice(["html", "csv", "markdown", "latex"], case_sensitive=False),
    help="[default: by the ending of FILE, or html]",
)
@click.option(
    "--table",
    metavar="NAME",
    type=str.lower,
    help="Write this table, by default as CSV: summary (for a paper), estimates, curves, "
    "replications, or one of the study's own.",
)
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    type=click.Path(path_type=Path, dir_okay=False, allow_dash=True),
    help="[default: DIR/report.html; for a table, standard output]",
)
@click.option(
    "--figures",
    metavar="FOLDER",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write each plot as a file there, as wide as a journal's column.",
)
@click.option(
    "--figure-format",
    type=click.Choice(["svg", "pdf", "png"], case_sensitive=False),
    help="[default: svg]",
)
def command(
    folder: Path,
    kind: str | None,
    table: str | None,
    out: Path | None,
    figures: Path | None,
    figure_format: str | None,
) -> None:
    """Write the report of a run or a study, one of its tables, or its plots.

    DIR is a run folder. The report is one HTML file that needs nothing else.
    """
    run = StudyFolder(folder)
    if figure_format and figures is None:
        raise UsageError("--figure-format is for --figures FOLDER, which says where to write them.")
    if figures is None or kind or table or out:
        _write(run, kind, table, out)
    if figures is not None:
        _write_figures(run, figures, figure_format or "svg")


def _write_figures(run: StudyFolder, folder: Path, ending: str) -> None:
    from mrip.controller.views.drawing.files import write_figures
    from mrip.controller.views.report.study_page import charts_of

    write_figures(charts_of(run), folder, ending, _tell)
    result = run.outcome()
    if result.status != "converged" or words.warnings(result):
        _tell(*words.warnings(result).values(), words.headline(result))


def _tell(*lines: str) -> None:
    for line in lines:
        click.echo(printable(line), err=True)


def _write(run: StudyFolder, kind: str | None, table: str | None, out: Path | None) -> None:
    folder = run.path
    kind = kind or _kind_of(out) or ("csv" if table else "html")
    rounded = table == data.SUMMARY or (table == "estimates" and kind != "html")
    if table and kind != "csv" and not rounded:
        data.check_name(run.outcome(), table)
        raise UsageError(f"The table of {table} cannot be written as {kind}. Give --format csv.")
    out = out or (folder / "report.html" if kind == "html" and not table else _STANDARD_OUTPUT)
    if out.resolve() in [(folder / name).resolve() for name in CONTENTS]:
        raise UsageError(f"{out} is one of the run's own files. Give another name.")
    content = _content(run, kind, table or "estimates").encode()
    if out == _STANDARD_OUTPUT:
        click.echo(content, nl=False)
        return
    try:
        out.write_bytes(content)
    except OSError as error:
        raise MripError(f"Cannot write {out}: {error.strerror}. Name a file with -o.") from None
    click.echo(f"Wrote {click.format_filename(out)}", err=True)


def _content(folder: StudyFolder, kind: str, table: str) -> str:
    if table == data.SUMMARY:
        return _summary(data.data_table(folder.outcome(), table), kind)
    if kind == "html":
        from mrip.controller.views.report.study_page import report_of

        return report_of(folder)
    result = folder.outcome_with_rows() if table == "replications" else folder.outcome()
    if table == "replications" and 0 < (kept := len(result.replications)) < result.observations:
        click.echo(
            f"The folder keeps {kept:,} of the {result.observations:,} replications.", err=True
        )
    if kind == "csv":
        return data.data_table(result, table).csv()
    tables = result._tables()
    tables[0] = replace(tables[0], notes=[*words.warnings(result).values(), *tables[0].notes])
    return "\n".join(map(Table.latex if kind == "latex" else Table.markdown, tables))


def _summary(table: Table, kind: str) -> str:
    if kind == "html":
        from mrip.controller.views.report.study_page import page_of_table

        return page_of_table(table)
    if kind == "csv":
        _tell(table.caption, *table.notes)  # a CSV file has no place for them
    return {"csv": table.csv, "latex": table.latex, "markdown": table.markdown}[kind]()


def _kind_of(out: Path | None) -> str | None:
    if out is None or out == _STANDARD_OUTPUT:
        return None
    if out.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"Give --format, or end {out} in one of {', '.join(_SUFFIXES)}.")
    return _SUFFIXES[out.suffix.lower()]
