"""Reads named designs from Python objects or from a file."""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.settings.infinity import read_infinity
from mrip.common.tables.names import simplified
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note
from mrip.common.text import some_of
from mrip.controller.api.scenario_file import NO_VALUE, FaultyCell, as_whole_numbers, read_records
from mrip.controller.api.scenario_objects import object_levels
from mrip.controller.results.swept_values import NAME, fields_of
from mrip.controller.studies.models.argument_names import ArgumentNames
from mrip.controller.studies.sweep.space import Level, too_many

_REMARKS = {"comment", "comments", "description", "note", "notes", "remark", "remarks"}
_LABEL = re.compile("(scenario|design|case|variant|label|experiment)(name|id|label)?")
_NO_ARGUMENTS = ArgumentNames()
_FORMS = (
    'Scenarios are a file, a DataFrame, a dict such as {"small": {"servers": 3}}, or a list such '
    'as [{"name": "small", "servers": 3}]. Objects may stand in the place of all the inner dicts.'
)


def read_scenarios(
    given: object,
    limit: int,
    note: Note,
    model: ArgumentNames = _NO_ARGUMENTS,
    sheet: str | None = None,
) -> list[Level]:
    label, from_table = "The scenarios", hasattr(given, "columns")
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        options = ReadOptions(wanted=model.known, sheet=sheet)
        label, given, from_table = str(path), read_records(path, limit, note, options), True
    if not from_table and isinstance(given, Iterable):
        pairs = given.items() if isinstance(given, Mapping) else ((None, one) for one in given)
        if len(named := list(itertools.islice(pairs, limit + 1))) > limit:
            raise too_many(limit)
        if named and all(fields_of(one) is not None for _, one in named):
            return _checked(object_levels(named, model), label)
        given = given if isinstance(given, Mapping) else [one for _, one in named]
    records = as_records(given, limit)
    if from_table:
        records = _under_their_names(records, model, label, note)
        _check_cells(records, label, note)
        if not model.of_program:  # a program gets "inf" as it was typed
            _read_infinities(records)
    return _checked([_level(record) for record in records], label)


def _checked(levels: list[Level], label: str) -> list[Level]:
    if not any(level.arguments for level in levels):
        raise UsageError(f"{label}: no design sets an argument. Give a column for each argument.")
    names = Counter(level.name for level in levels)
    if None in names and len(names) > 1:
        place = [level.name for level in levels].index(None) + 1
        raise UsageError(f"{label}: design number {place} has no name, though others have.")
    for name, count in names.items():
        if name is not None and count > 1:
            raise UsageError(f"{label}: {count} designs have the name {name!r}.")
    return levels


def as_records(given: Any, limit: int) -> list[dict[str, Any]]:
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = _frame_records(given[: limit + 1])
    elif isinstance(given, Mapping):
        if all(isinstance(one, Mapping) for one in given.values()):
            given = [{NAME: name, **one} for name, one in given.items()]
        elif all(isinstance(one, list | tuple | range | np.ndarray) for one in given.values()):
            if len(set(map(len, given.values()))) > 1:
                raise UsageError("The columns of the scenarios differ in length.")
            names, rows = list(given), zip(*given.values(), strict=True)
            given = (dict(zip(names, row, strict=True)) for row in rows)
    if not isinstance(given, Iterable):
        raise UsageError(_FORMS)
    records = list(itertools.islice(given, limit + 1))
    if len(records) > limit:
        raise too_many(limit)
    if not all(isinstance(record, Mapping) for record in records):
        raise UsageError(_FORMS)
    return [{str(key): value for key, value in record.items()} for record in records]


def _frame_records(frame: Any) -> list[dict[str, object]]:
    """Empty cells are left out. pandas makes floats of a column with one, which is undone here."""
    if hasattr(frame, "to_dicts"):  # polars
        return [{k: v for k, v in row.items() if v is not None} for row in frame.to_dicts()]
    labelled = frame.index.name == NAME or all(isinstance(one, str) for one in frame.index)
    if labelled and NAME not in frame.columns:
        frame = frame.rename_axis(NAME).reset_index()
    records: list[dict[str, object]] = [{} for _ in range(len(frame))]
    for name, column in frame.items():
        cells = zip(column.tolist(), column.isna().tolist(), strict=True)
        filled = {at: one for at, (one, empty) in enumerate(cells) if not empty}
        for at, value in (as_whole_numbers(filled) if len(filled) < len(frame) else filled).items():
            records[at][name] = value
    return records


def _under_their_names(
    records: list[dict[str, Any]], model: ArgumentNames, label: str, note: Note
) -> list[dict[str, Any]]:
    """Spells each heading as the model does, finds the rows' labels, and leaves out remarks."""
    headings = _headings(records)
    names = {}
    for heading in headings:
        fitting = [one for one in (*model.known, NAME) if simplified(one) == simplified(heading)]
        if len(set(fitting)) == 1 and fitting[0] not in headings:
            names[heading] = fitting[0]
        elif heading.casefold() in _REMARKS and not fitting:
            note(f"{label}: the column {heading!r} is taken for remarks, not for an argument.")
        else:
            names[heading] = heading
    if NAME not in names.values() and not model.takes_others:
        unknown = (heading for heading, name in names.items() if name not in model.known)
        names |= dict.fromkeys([*filter(_is_label, unknown)][:1], NAME)
    for name, count in Counter(names.values()).items():
        if count > 1:
            raise UsageError(f"{label} has {count} columns for {name!r}. Remove all but one.")
    return [{names[k]: v for k, v in record.items() if k in names} for record in records]


def _headings(records: list[dict[str, Any]]) -> dict[str, None]:
    return dict.fromkeys(key for record in records for key in record)


def _is_label(heading: str) -> bool:
    return _LABEL.fullmatch(simplified(heading)) is not None


def _check_cells(records: list[dict[str, Any]], label: str, note: Note) -> None:
    """Raises UsageError for a cell that gives no value, and notes those that get a default."""
    arguments, empty = [name for name in _headings(records) if name != NAME], []
    for number, record in enumerate(records, 1):
        for name, cell in record.items():
            if isinstance(cell, float) and math.isnan(cell):
                cell = FaultyCell("NaN", NO_VALUE)
            if isinstance(cell, FaultyCell):
                place = f"line {cell.line}" if cell.line else f"design number {number}"
                shown = cell.text[:20] + "..." * (len(cell.text) > 20)
                raise UsageError(f"{label}, column {name!r}, {place}: {shown} {cell.fault}")
        design = repr(record[NAME]) if NAME in record else f"design number {number}"
        empty += [f"{name} of {design}" for name in arguments if name not in record]
    if empty:
        note(f"{label}: empty cells get the value of -D or the model's default: {some_of(empty)}.")


def _read_infinities(records: list[dict[str, Any]]) -> None:
    """`inf` is infinity, unless its column has other words."""
    for name in _headings(records).keys() - {NAME}:
        worded = [record for record in records if isinstance(record.get(name), str)]
        if all(read_infinity(record[name]) for record in worded):
            for record in worded:
                record[name] = read_infinity(record[name])


def _level(record: dict[str, Any]) -> Level:
    name = record.pop(NAME, None)
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in record.items()}
    return Level(plain, None if name is None else str(name))
