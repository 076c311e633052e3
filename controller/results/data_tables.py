"""A result as tables of data, with every digit: for CSV and for pandas."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from mrip.common.errors import UsageError, suggestion
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.swept_values import NAME, varied_names
from mrip.controller.results.table import Table

if TYPE_CHECKING:
    from mrip.controller.results.run import Outcome, Result
    from mrip.controller.results.sweep import SweepResult

SUMMARY = "summary"  # the one table that is rounded
_CURVE_LISTS = ("value", "low", "high", "p5", "p50", "p95", "replications")
_DIFFERENCE_COLUMNS = {  # each column, and the attribute of a `Difference` that fills it
    "difference": "value",
    "difference_low": "low",
    "difference_high": "high",
    "verdict": "verdict",
    "pairs": "pairs",
}

_FIRST_COLUMNS = {
    *(field.name for field in fields(Estimate)[:12]),
    *_DIFFERENCE_COLUMNS,
    "point_status",
}

Row = dict[str, Any]


def _estimates(run: Result) -> Iterator[Row]:
    """The keys are those of the JSON result. A curve has a row for each of its times."""
    curve_rows: dict[str, list[Row]] = {}
    for at_time in _curves(run):
        at_time["observations"] = at_time.pop("replications")
        curve_rows.setdefault(f"{at_time.pop('measure')}:curve", []).append(at_time)
    for one in run.estimates:
        row: Row = dict.fromkeys(("name", "time") if curve_rows else ())
        row |= {field.name: getattr(one, field.name) for field in fields(one)}
        row["warnings"] = " ".join(words.warning_codes(run, one))
        for at_time in curve_rows.get(one.name, [{}]):
            yield row | at_time | (dict.fromkeys(("rough_low", "rough_high")) if at_time else {})


def _curves(run: Result) -> Iterator[Row]:
    for measure, curve in run.curves.items():
        lists = {name: getattr(curve, name) or [None] * len(curve.times) for name in _CURVE_LISTS}
        for place, time in enumerate(curve.times):
            yield {"measure": measure, "time": time} | {k: v[place] for k, v in lists.items()}


def _replications(run: Result) -> Iterator[Row]:
    rows = vars(run).get("rows")
    return iter(rows.to_dicts() if rows else ())


TABLES: dict[str, Callable[[Result], Iterator[Row]]] = {
    "estimates": _estimates,
    "curves": _curves,
    "replications": _replications,
}
_WHY_EMPTY = {
    "curves": "There is no curve. Ask a terminating run for one with an estimate such as x:curve.",
    "replications": "There are no rows of replications. Only a terminating run keeps them.",
}


def check_name(result: Outcome, name: str) -> None:
    if name not in (known := [*result._data_names(), SUMMARY]):
        raise UsageError(
            f"There is no table {name!r}.{suggestion(str(name), known)} Give {', '.join(known)}."
        )


def data_table(result: Outcome, name: str) -> Table:
    if name == SUMMARY:
        table = result._paper_table()
        # In CSV, a lone "-" would get the quote that guards against formulas.
        texts = [["" if cell == "-" else str(cell) for cell in row] for row in table.rows]
        notes = [*table.notes, *words.warnings(result).values()]
        notes += [words.headline(result)] * (result.status != "converged")
        return replace(table, rows=texts, notes=notes, fit_to_page=True)
    check_name(result, name)
    rows = result._data(name)
    if not rows and name == "replications" and any(_has_replications(r) for r in result._runs()):
        raise UsageError(
            "The release of mrip that wrote this result kept no replications of a terminating run, "
            f"only their sums. To get them, start the run again with --seed {result.seed}."
        )
    if not rows and name != "estimates":
        raise UsageError(_WHY_EMPTY.get(name, f"The table of {name} has no rows so far."))
    headings = _keys(rows) or [*(field.name for field in fields(Estimate)), "warnings"]
    return Table(headings, [list(map(row.get, headings)) for row in rows])


def _has_replications(run: Result) -> bool:
    return bool(run.terminating and run.observations and run.seed)


def of_designs(sweep: SweepResult, name: str) -> list[Row]:
    """The rows of the table `name` for all designs. Each starts with the swept arguments."""
    differences = {(one.point, one.name): one for one in sweep.differences}
    found, blank = [], dict.fromkeys(varied_names(sweep.points))
    for index, design in enumerate(sweep.points):
        rows = list(TABLES[name](design))
        if name == "estimates":
            rows = rows or [dict.fromkeys(field.name for field in fields(Estimate))]
            for row in rows:
                difference = differences.get((index, row["name"]))
                for key, source in _DIFFERENCE_COLUMNS.items() if differences else ():
                    row[key] = getattr(difference, source, None)
                row |= design._columns()
        found += [(blank | design.params, row) for row in rows]
    taken = set(_keys([row for _, row in found]))
    if name == "estimates" and "time" not in taken and "missed" not in taken and NAME not in blank:
        found = [(params, _in_first_order(row, blank)) for params, row in found]
        taken = set(_keys([row for _, row in found]))
    return [
        {f"argument {k}" if k in taken else k: v for k, v in params.items()} | row
        for params, row in found
    ]


def _in_first_order(row: Row, arguments: Container[str]) -> Row:
    """A plain sweep's columns keep the places and names that they had in the first release."""
    newer = [key for key in row if key not in _FIRST_COLUMNS]
    first = {key: value for key, value in row.items() if key in _FIRST_COLUMNS}
    return first | {f"estimate {key}" if key in arguments else key: row[key] for key in newer}


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
