"""A result as tables of data, with every digit: for CSV and for pandas."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from mrip.common.errors import UsageError, suggestion
from mrip.controller.results import words
from mrip.controller.results.estimate import Estimate
from mrip.controller.results.swept_values import varied_names
from mrip.controller.results.table import Table

if TYPE_CHECKING:
    from mrip.controller.results.run import Outcome, Result
    from mrip.controller.results.sweep import SweepResult

_CURVE_LISTS = ("value", "low", "high", "p5", "p50", "p95", "replications")
_OF_A_DIFFERENCE = {
    "difference": "value",
    "difference_low": "low",
    "difference_high": "high",
    "verdict": "verdict",
    "pairs": "pairs",
}

Row = dict[str, Any]


def _estimates(run: Result) -> Iterator[Row]:
    """The keys are those of the JSON result. A curve has a row for each of its times."""
    points: dict[str, list[Row]] = {}
    for point in _curves(run):
        point["observations"] = point.pop("replications")
        points.setdefault(f"{point.pop('measure')}:curve", []).append(point)
    for one in run.estimates:
        row: Row = dict.fromkeys(("name", "time") if points else ())
        row |= {field.name: getattr(one, field.name) for field in fields(Estimate)}
        row["warnings"] = " ".join(words.warning_codes(run, one))
        for point in points.get(one.name, [{}]):
            yield row | point | (dict.fromkeys(("rough_low", "rough_high")) if point else {})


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
_NONE = {
    "curves": "There is no curve. Ask a terminating run for one with an estimate such as x:curve.",
    "replications": "There are no rows of replications. Only a terminating run keeps them.",
}


def data_table(result: Outcome, name: str) -> Table:
    if name not in TABLES:
        known = ", ".join(TABLES)
        raise UsageError(
            f"There is no table {name!r}.{suggestion(str(name), TABLES)} Give {known}."
        )
    rows = result._data(name)
    if not rows and name in _NONE:
        raise UsageError(_NONE[name])
    headings = _keys(rows) or [*(field.name for field in fields(Estimate)), "warnings"]
    return Table(headings, [list(map(row.get, headings)) for row in rows])


def of_designs(sweep: SweepResult, name: str) -> list[Row]:
    """The swept arguments come first in each row."""
    differences = {(one.point, one.name): one for one in sweep.differences}
    found, blank = [], dict.fromkeys(varied_names(sweep.points))
    for index, point in enumerate(sweep.points):
        rows = list(TABLES[name](point))
        if name == "estimates":
            rows = rows or [dict.fromkeys(field.name for field in fields(Estimate))]
            for row in rows:
                difference = differences.get((index, row["name"]))
                for key, source in _OF_A_DIFFERENCE.items() if differences else ():
                    row[key] = getattr(difference, source, None)
                row |= point._columns()
        found += [(blank | point.params, row) for row in rows]
    taken = set(_keys([row for _, row in found]))
    return [
        {f"argument {k}" if k in taken else k: v for k, v in params.items()} | row
        for params, row in found
    ]


def _keys(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))
