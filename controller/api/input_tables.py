"""Reads the tables behind uncertain inputs: data to bootstrap, and ready-made draws."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.tables.names import simplified
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note
from mrip.common.text import counted, some_of
from mrip.controller.api.definitions import parse_value
from mrip.controller.api.scenario_file import NO_VALUE, FaultyCell, read_records, reworded
from mrip.controller.api.scenarios import as_records
from mrip.controller.studies.inputs.data import Bootstrap, DataColumn, DrawTable
from mrip.controller.studies.inputs.uncertainty import is_number
from mrip.controller.studies.models.argument_names import ArgumentNames
from mrip.controller.studies.sweep.space import too_many

MAX_ROWS = 100_000
MAX_RESAMPLED = 5000  # every draw sends its whole sample to an engine
ENOUGH_VALUES, ENOUGH_DRAWS = 30, 100  # with fewer, the range comes out too narrow
# Columns that samplers write beside the draws. Stan's end in two underscores.
_OF_A_SAMPLER = {"name", "chain", "draw", "iteration", "iter", "index", "sample", "lp", "deviance"}
_WEIGHTS = {"weight", "weights", "logweight", "w"}

Records = list[dict[str, Any]]


class BootstrapReader:
    """Gathers the columns by file, so that those of one file are resampled together."""

    def __init__(self, folder: Path, note: Note) -> None:
        self._folder, self._note = folder, note
        self._files: dict[Path, tuple[Records, list[DataColumn]]] = {}

    def add(self, name: str, family: str, source: str) -> None:
        """`family` is "mean" or "resample", and `source` is FILE:COLUMN."""
        file, colon, wanted = (part.strip().strip("'\"") for part in source.rpartition(":"))
        file, wanted = (file, wanted) if colon else (wanted, "")
        if not file:
            raise UsageError(f"--uncertain {name}: write it as {family}(times.csv:minutes).")
        path = self._folder / Path(file).expanduser()
        if (key := path.resolve()) not in self._files:
            read = _records(path, str(path), (wanted,) * bool(wanted), None, self._note)
            self._files[key] = read, []
        records, columns = self._files[key]
        heading = _heading(records, wanted, str(path))
        label = f"{path}, column {heading!r}"
        values = np.array([_number(r.get(heading), label, at) for at, r in enumerate(records, 1)])
        self._check(values[~np.isnan(values)], len(values), label, family)
        columns.append(DataColumn(name, f"{family}({source})", values, family == "resample"))

    def bootstraps(self) -> tuple[Bootstrap, ...]:
        """Without the rows that none of the columns has a value in."""
        found = []
        for _, columns in self._files.values():
            used = ~np.isnan([one.values for one in columns]).all(axis=0)
            kept = (DataColumn(c.name, c.text, c.values[used], c.as_sample) for c in columns)
            found.append(Bootstrap(tuple(kept)))
        return tuple(found)

    def _check(self, values: Any, rows: int, label: str, family: str) -> None:
        if len(set(values.tolist())) < 2:
            has = "only one value" if len(values) else "no values"
            raise UsageError(f"{label} has {has}, so there is nothing to resample.")
        if family == "resample" and len(values) > MAX_RESAMPLED:
            raise UsageError(
                f"{label} has {len(values):,} values, and resample() takes at most "
                f"{MAX_RESAMPLED:,}. Use mean(), or let the model read the file."
            )
        if len(values) < rows:
            self._note(f"{label}: {counted(rows - len(values), 'empty cell')} left out.")
        if len(values) < ENOUGH_VALUES:
            self._note(
                f"{label} has only {len(values)} values. A bootstrap of so few makes the doubt "
                "look smaller than it is."
            )


def read_draws(given: object, model: ArgumentNames, sheet: str | None, note: Note) -> DrawTable:
    label = str(given) if isinstance(given, str | os.PathLike) else "the table of draws"
    records = _records(given, label, model.known, sheet, note)
    columns: dict[str, list[object]] = {}
    left_out = []
    for heading in dict.fromkeys(key for record in records for key in record):
        if (name := _argument(heading, model, label)) is None:
            left_out.append(heading)
        elif name in columns:
            raise UsageError(f"{label} has two columns for {name!r}. Remove one.")
        else:
            where = f"{label}, column {heading!r}"
            columns[name] = [_cell(r.get(heading), where, at) for at, r in enumerate(records, 1)]
    if not columns:
        raise UsageError(
            f"{label} has no column named after an argument of the model. It has "
            f"{some_of(left_out, 10) or 'none'}."
        )
    if len({repr(row) for row in zip(*columns.values(), strict=True)}) < 2:
        raise UsageError(f"{label} has only one draw. To fix the inputs, give them with -D.")
    if left_out:
        note(f"{label}: left out, as no argument of the model: {some_of(left_out, 10)}.")
    if len(records) < ENOUGH_DRAWS:
        note(f"{label} has only {len(records)} draws, so the range will be only a rough one.")
    try:
        return DrawTable(label, json.dumps(_as_vectors(columns, label)))
    except TypeError:
        raise UsageError(f"{label} may hold only numbers, words and lists of them.") from None


def _argument(heading: str, model: ArgumentNames, label: str) -> str | None:
    """The argument that a column is for. None for a column that is not needed."""
    whole, plain = heading.partition("[")[0].partition(".")[0], simplified(heading)
    if whole in model.known:
        return heading
    if len(alike := [one for one in model.known if simplified(one) == plain]) == 1:
        return alike[0]
    if plain in _WEIGHTS:
        raise UsageError(
            f"{label} has a column {heading!r}, but every row counts alike. Resample the rows by "
            "their weights first, or remove the column."
        )
    if plain in _OF_A_SAMPLER or heading.endswith("__") or heading.startswith("Unnamed: "):
        return None
    return heading if model.takes_others and not model.of_program else None


def _as_vectors(columns: dict[str, list[object]], label: str) -> dict[str, list[object]]:
    """Joins columns such as `staff[0]` and `staff[1]` into one of lists. They may count from 1."""
    joined: dict[str, list[object]] = {}
    vectors: dict[str, dict[int, list[object]]] = {}
    for name, values in columns.items():
        whole, _, place = name.removesuffix("]").partition("[")
        if place.isdecimal() and len(place) < 9:
            vectors.setdefault(whole, {})[int(place)] = values
        else:
            joined[name] = values
    for name, parts in vectors.items():
        if name in joined or min(parts) > 1 or max(parts) - min(parts) >= len(parts):
            raise UsageError(f"{label} must have one column for each item of {name}, with no gap.")
        joined[name] = [list(row) for row in zip(*map(parts.get, sorted(parts)), strict=True)]
    return joined


def _records(
    given: object, label: str, wanted: tuple[str, ...], sheet: str | None, note: Note
) -> Records:
    """A dict for each row. The reader is that of scenarios, so its messages are reworded."""
    try:
        if isinstance(given, str | os.PathLike):
            path, options = Path(given).expanduser(), ReadOptions(wanted=wanted, sheet=sheet)
            given = read_records(path, MAX_ROWS, lambda text: note(reworded(text, label)), options)
        return as_records(given, MAX_ROWS)
    except UsageError as error:
        if str(error) == str(too_many(MAX_ROWS)):
            raise UsageError(f"{label} has more than {MAX_ROWS:,} rows, the limit.") from None
        if str(error).startswith("Scenarios are"):
            forms = "a file, a DataFrame, a dict of columns or a list of dicts"
            raise UsageError(f"Cannot read {label}. It may be {forms}.") from None
        raise UsageError(reworded(str(error), label)) from None


def _heading(records: Records, wanted: str, label: str) -> str:
    headings = list(dict.fromkeys(key for record in records for key in record))
    alike = [one for one in headings if not wanted or simplified(one) == simplified(wanted)]
    if wanted in headings or len(alike) == 1:
        return wanted if wanted in headings else alike[0]
    if not wanted:
        raise UsageError(f"Name a column of {label} after a colon: {some_of(headings, 10)}.")
    raise UsageError(
        f"{label} has no column {wanted!r} with values in it.{suggestion(wanted, headings)} It has "
        f"{some_of(headings, 10) or 'none'}."
    )


def _number(cell: object, label: str, row: int) -> float:
    if cell is None or cell != cell or (isinstance(cell, FaultyCell) and NO_VALUE in cell.fault):
        return math.nan
    if not is_number(value := _cell(cell, label, row)):
        raise UsageError(f"{label}, row {row}: {value!r:.40} is not a number.")
    return float(value)


def _cell(cell: object, label: str, row: int) -> Any:
    if isinstance(cell, FaultyCell) and NO_VALUE not in cell.fault:
        raise UsageError(f"{label}, row {row}: {cell.text[:20]} {cell.fault}")
    cell = cell.tolist() if isinstance(cell, np.generic | np.ndarray) else cell
    if cell is None or cell != cell or isinstance(cell, FaultyCell):
        raise UsageError(f"{label}, row {row} has no value. Fill it in, or remove the row.")
    return parse_value(cell) if isinstance(cell, str) and cell.startswith("[") else cell
