"""Leaves out the rows that sum up the replications above them, as JaamSim writes them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.tables.names import Hint, folded, hint_of
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note, Rows
from mrip.common.tables.split import labels_in

_MIN_TERMS = 5
_NEAR = 1e-5  # standard deviations; about one real value in 100,000 is this near to the mean


def without_summaries(pieces: Iterable[Rows], options: ReadOptions, note: Note) -> Iterator[Rows]:
    totals: dict[str, Floats] = {}
    for rows in pieces:
        summary, why = _unnumbered(rows), "it has no replication's number"
        if not summary.any() and options.terminating:
            summary[-1], why = _ends_with_means(rows, totals), "it holds their means"
        if not summary.any():
            yield rows
            continue
        more = f" In all, {summary.sum():,} such rows are left out." * bool(summary.sum() > 1)
        place = rows.place(int(summary.argmax()))
        note(f"{place} is left out as a summary of the rows above, since {why}.{more}")
        kept = rows.take(np.flatnonzero(~summary))
        columns = {  # without those that only held the summary's half-widths
            name: values
            for name, values in kept.columns.items()
            if not (re.fullmatch(r"column\d+", name) and np.isnan(values).all())
        }
        if len(kept):
            yield replace(kept, columns=columns)


def _unnumbered(rows: Rows) -> NDArray[np.bool_]:
    """In a table with one numbered row for each replication, the rows without a number."""
    for name in (*rows.columns, *rows.words):
        if hint_of(name) is not Hint.REPLICATION or "seed" in folded(name):
            continue
        names, codes = labels_in(rows, [name])
        if "" in names[1:]:
            empty: NDArray[np.bool_] = codes == names.index("")
            if 2 * empty.sum() < len(empty) and np.diff(codes[~empty]).all():
                return empty
    return np.zeros(len(rows), bool)


def _ends_with_means(rows: Rows, totals: dict[str, Floats]) -> bool:
    """Whether the last row has the mean of each column that it fills. Adds to `totals`."""
    matches = []
    for name, values in rows.columns.items():
        values, last = values[np.isfinite(values)], values[-1]
        with np.errstate(all="ignore"):
            totals[name] = totals.get(name, 0.0) + np.array([len(values), values.sum()])
            count, total = totals[name]
            if np.isfinite(last) and count > _MIN_TERMS and last not in values[:-1]:
                near = abs(total / count - last) < _NEAR * values.std()
                if not (near and last.is_integer()):  # a count may well equal the mean
                    matches.append(near)
    return bool(matches) and all(matches)
