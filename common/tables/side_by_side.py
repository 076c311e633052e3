"""Puts series that stand side by side below one another, as the rest of the pipeline expects.

They are pairs of time and value columns, or columns that each hold one replication.
"""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.errors import UsageError
from mrip.common.tables.names import Hint, find_column, hint_of, listed
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import BadCell, Note, Origin, Rows, ignore_note
from mrip.common.tables.split import labels_in

# As OMNeT++ heads a vector: its name, its module, and the run's arguments, number and name.
_VECTOR = re.compile(r"(.+?)(?::vector)? (\S+) \((?:(.*), )?#\d+ - (.+)\)")
_REPLICATION = re.compile(
    r"(?:(.*?)[\W_]+)??(?:rep|repl|replica|replicate|replication|run|seed)[\W_]*(\d+)\b[\W_]*(.*)",
    re.IGNORECASE,
)


class _Series(NamedTuple):
    columns: dict[str, str]  # by its name in the stacked table, the column's own name
    labels: dict[str, str]  # the new columns of text, and what they hold for this series


def stacked(pieces: Iterable[Rows], options: ReadOptions, note: Note) -> Iterator[Rows]:
    """Any other table passes unchanged."""
    series: list[_Series] | None = None
    naming: list[str] = []
    width = 0
    for rows in pieces:
        if series is None and not (series := _pairs(rows, options, note)):
            series = _replications(rows, options, note)
            naming = _naming_columns(rows) if series else []
        elif series and len(rows.origin.names) > width:  # a later record may add keys
            series = (
                _pairs(rows, options, ignore_note)
                or _replications(rows, options, ignore_note)
                or series
            )
        width = len(rows.origin.names)
        yield _stack(rows, series, naming, options) if series else rows


def may_stand_side_by_side(names: Sequence[str]) -> bool:
    return _are_pairs(names) or len({m[2] for m in map(_as_replication, names) if m}) > 1


def _pairs(rows: Rows, options: ReadOptions, note: Note) -> list[_Series]:
    names = rows.origin.names
    if rows.sparse or not _are_pairs(names):
        return []
    found = []
    for time, value in zip(names[::2], names[1::2], strict=True):
        labels = {"measure": value}
        if vector := _VECTOR.fullmatch(value):
            labels = {"measure": f"{vector[2]}.{vector[1]}"}
            if not options.one_replication:
                labels |= {"run": vector[4], "config": (vector[3] or "").replace("$", "")}
        if value in rows.columns:
            found.append(_Series({"time": time, "value": value}, labels))
    if options.time is None and found:
        note(
            "The columns are pairs of a time and a value, and each value counts once. If they are "
            "levels, such as the length of a queue, pass --time time."
        )
    return found


def _are_pairs(names: Sequence[str]) -> bool:
    times, values = names[::2], names[1::2]
    if len(names) % 2 or not names or (len(times) == 1 and not _VECTOR.fullmatch(values[0])):
        return False
    return all(
        time == f"{value} time"
        or (hint_of(times[0]) is Hint.TIME and re.sub(r"[#.]\d+$", "", time) == times[0])
        for time, value in zip(times, values, strict=True)
    )


def _as_replication(name: str) -> re.Match[str] | None:
    return _REPLICATION.fullmatch(name[:200].replace("_", " "))


def _replications(rows: Rows, options: ReadOptions, note: Note) -> list[_Series]:
    runs: dict[str, dict[str, str]] = {}
    for name in rows.columns:
        if match := _as_replication(name):
            measure = name[slice(*match.span(1))] if match[1] else name[match.start(3) :]
            runs.setdefault(match[2], {})[measure or "value"] = name
    columns = [name for own in runs.values() for name in own.values()]
    asked = any(find_column(name, columns) is not None for name in options.wanted)
    if len(runs) < 2 or asked or options.one_replication:
        return []
    if options.replication is not None:
        raise UsageError(f"{listed(columns)} are each a replication. Leave out --replication.")
    others = [name for name in rows.columns if name and name not in columns]
    clocks = {name: name for name in others if hint_of(name) in (Hint.TIME, Hint.INDEX)}
    unused = listed(name for name in others if name not in clocks)
    note(
        f"Each of the columns {listed(columns[:3])}{', ...' * (len(columns) > 3)} is taken for a "
        f"replication. {f'Not analysed: {unused}. ' * bool(unused)}If they are different measures, "
        f"name them, as with -e {shlex.quote(columns[0])}."
    )
    return [_Series(clocks | own, {"replication": run}) for run, own in runs.items()]


def _naming_columns(rows: Rows) -> list[str]:
    """The first columns of text, if they tell every row apart: each row is then a measure."""
    words = list(rows.words)
    firsts = (words[: count + 1] for count in range(len(words)))
    return next((some for some in firsts if len(labels_in(rows, some).names) == len(rows)), [])


def _stack(rows: Rows, series: list[_Series], naming: list[str], options: ReadOptions) -> Rows:
    count, gap = len(rows), np.full(len(rows), np.nan)
    paired = "measure" in series[0].labels

    def joined(name: str) -> np.ndarray:
        # A reader keeps the column of --time apart from the others.
        absent = rows.times if name == "time" and rows.times is not None else gap
        return np.concatenate([rows.columns.get(s.columns.get(name, "?"), absent) for s in series])

    def bad_cell(name: str, row: int) -> BadCell:
        return rows.origin.bad_cell(series[row // count].columns[name], row % count)

    columns = {name: joined(name) for name in dict.fromkeys(n for s in series for n in s.columns)}
    filled = np.flatnonzero(~np.isnan([*columns.values()]).all(axis=0))
    words = {name: np.tile(own, len(series)) for name, own in rows.words.items()}
    if naming:
        names, codes = labels_in(rows, naming)
        words = {"measure": np.tile(np.array(names, object)[codes], len(series))}
    for name in series[0].labels.keys() - set(options.ignore):
        words[name] = np.array([one.labels.get(name, "") for one in series], object).repeat(count)
    times = None
    if rows.times is not None:
        times = columns.pop("time") if paired else np.tile(rows.times, len(series))
    origin = Origin(
        rows.origin.form,
        [],
        lambda row: rows.origin.place(row % count),
        bad_cell,
        arguments=["config"] * paired,
        remarks=rows.origin.remarks,
        clock="time" if paired else None,
    )
    return Rows(columns, origin, times, words).take(filled)
