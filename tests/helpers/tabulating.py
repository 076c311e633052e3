"""Reads tables as far as their measures, with no analysis."""

import math

import numpy as np

from mrip.common.tables.files import read_rows
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.pipeline import Pipeline


def replications(pieces, options, note):
    """By replication and measure, the values, with None for an empty cell."""
    pipeline, found = Pipeline(options, note), {}
    for run, rows in pipeline.read("data.csv", pieces):
        for name, values in rows.columns.items():
            own = found.setdefault(run, {}).setdefault(name, [])
            own.extend(None if math.isnan(value) else value for value in values.tolist())
    return {
        run: {name: values for name, values in own.items() if name not in pipeline.spoilt}
        for run, own in found.items()
    }


def measures(pieces, options, note):
    [found] = replications(pieces, options, note).values()
    return found


def read_runs(folder, data, notes=None, **options):
    (folder / "data").write_bytes(data.encode() if isinstance(data, str) else data)
    note, options = ([] if notes is None else notes).append, ReadOptions(**options)
    return replications(read_rows(str(folder / "data"), "data.csv", options, note), options, note)


def read_file(folder, data, notes=None, **options):
    [found] = read_runs(folder, data, notes, **options).values()
    return found


def csv_text(columns, delimiter=","):
    rows = zip(*(np.asarray(column, object).tolist() for column in columns.values()), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [columns, *rows])
