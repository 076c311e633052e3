"""Reads named designs from Python objects or from a file."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.rows import Note
from mrip.controller.api.scenario_file import as_whole_numbers, read_records
from mrip.controller.results.swept_values import NAME
from mrip.controller.studies.sweep.space import Level, too_many

_REMARKS = {"comment", "comments", "description", "note", "notes", "remark", "remarks"}
_FORMS = (
    'Scenarios are a file, a DataFrame, a dict such as {"small": {"servers": 3}}, or a list such '
    'as [{"name": "small", "servers": 3}].'
)


def read_scenarios(given: object, limit: int, note: Note) -> list[Level]:
    label, from_table = "The scenarios", hasattr(given, "columns")
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        label, given, from_table = str(path), read_records(path, limit, note), True
    records = _as_records(given, limit)
    if from_table:
        records = _without_remarks(records, label, note)
    levels = [_level(record) for record in records]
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


def _as_records(given: Any, limit: int) -> list[dict[str, Any]]:
    if hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = _frame_records(given[: limit + 1])
    elif isinstance(given, Mapping):
        if all(isinstance(one, Mapping) for one in given.values()):
            given = [{NAME: name, **one} for name, one in given.items()]
        elif all(isinstance(one, list | tuple | range | np.ndarray) for one in given.values()):
            if len(set(map(len, given.values()))) > 1:
                raise UsageError("The columns of the scenarios differ in length.")
            given = (
                dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)
            )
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


def _without_remarks(records: list[dict[str, Any]], label: str, note: Note) -> list[dict[str, Any]]:
    remarks = {key for record in records for key in record if key.casefold() in _REMARKS}
    for key in sorted(remarks):
        note(f"{label}: the column {key!r} is taken for remarks, and not passed to the model.")
    return [
        {NAME if k.casefold() == NAME else k: v for k, v in record.items() if k not in remarks}
        for record in records
    ]


def _level(record: dict[str, Any]) -> Level:
    name = record.pop(NAME, None)
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in record.items()}
    return Level(plain, None if name is None else str(name))
