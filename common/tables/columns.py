"""The file that one replication of a program wrote, as columns of numbers.

Most programs write the same few lines each time, with other numbers. Once the full reader has shown
which number belongs to which measure, later files skip it, which is some twenty times quicker.
"""

import functools
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mrip.common import textfile
from mrip.common.arrays import Floats, Ints
from mrip.common.errors import UsageError
from mrip.common.tables.files import has_special_dialect, read_stream
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.pipeline import Pipeline
from mrip.common.tables.rows import ignore_note
from mrip.common.tables.text.cells import is_empty, is_number

MAX_VALUES = 20_000_000
_SMALL_BYTES = 4096
_NUMBER_CELL = re.compile(rb"(?<![^,;\s:])(-?\d+(?:\.\d+)?(?:[eE][-+]?\d\d?)?)(?![^,;\s}])")
_TRIALS = (10_000.25, 1), (20_000, -1)  # the first number and the step of each trial file

Columns = dict[str, Floats]
_Frame = tuple[bytes, ...]  # the text before, between and after the numbers of a file
_last_frame: _Frame = ()


def read_columns(
    path: str,
    label: str,
    wanted: Sequence[str] = (),
    missing: Sequence[str] = (),
    times: Columns | None = None,
) -> Columns:
    """The values of each measure, in their order, with NaN for an empty cell.

    `label` names the file in messages. Replication numbers and clocks are left out unless they
    are `wanted`. `times` gets the times of each measure that the format says is a level.

    Raises UsageError if the file cannot be read, or is too large to hold.
    """
    global _last_frame
    options = ReadOptions(wanted=tuple(wanted), missing=tuple(missing), one_replication=True)
    with textfile.reading(label), open(path, "rb", 0) as file:  # noqa: PTH123
        data = file.read(_SMALL_BYTES)
    if len(data) == _SMALL_BYTES:
        with textfile.reading(label), Path(path).open("rb") as whole:
            return _read_in_full(whole, label, options, times)
    parts = _NUMBER_CELL.split(data)
    frame = tuple(parts[::2])
    if frame == _last_frame and (positions := _positions(frame, options)):
        numbers = np.array([*map(float, parts[1::2]), np.nan])
        return {name: numbers[each] for name, each in positions.items()}
    # A dialect may depend on numbers, such as counts of rows, which the trial files would change.
    _last_frame = () if has_special_dialect(data) else frame
    try:
        return _read_in_full(io.BytesIO(data), label, options, times)
    except UsageError:
        if _is_header_alone(data.decode(errors="replace")):
            return {}
        raise


@functools.lru_cache(8)
def _positions(frame: _Frame, options: ReadOptions) -> dict[str, Ints] | None:
    """For each measure, which of the file's numbers it has, with -1 for an empty cell.

    They are found by reading trial files with known numbers. None if the values change the answer.
    """
    found = []
    # Two trials, since a whole number may be part of a name and rising numbers may be a clock.
    for first, step in _TRIALS:
        numbers = (str(first + step * i).encode() for i in range(len(frame) - 1))
        data = b"".join(map(b"".join, zip(frame, (*numbers, b""), strict=True)))
        try:
            columns = _read_in_full(io.BytesIO(data), "", options)
        except UsageError:
            return None
        places = (np.nan_to_num((each - first) / step, nan=-1) for each in columns.values())
        found.append(dict(zip(columns, (each.tolist() for each in places), strict=True)))
    known = set(range(-1, len(frame) - 1))
    if found[0] != found[1] or not all(known.issuperset(each) for each in found[0].values()):
        return None
    return {name: np.array(each, np.int64) for name, each in found[0].items()}


def _read_in_full(
    file: BinaryIO, label: str, options: ReadOptions, times: Columns | None = None
) -> Columns:
    pipeline = Pipeline(options, ignore_note)
    pieces: dict[str, list[Floats]] = {}
    changes: dict[str, list[Floats]] = {}
    held, end = 0, -np.inf
    for _, part in pipeline.read(label, read_stream(file, label, options, ignore_note)):
        for name, values, rows in part.cells():
            pieces.setdefault(name, []).append(values)
            held += len(values)
            if part.times is not None:
                changes.setdefault(name, []).append(part.times[rows])
        end = max(end, part.end)
        if held > MAX_VALUES:
            raise UsageError(f"{label} has over {MAX_VALUES:,} values, the limit for one run.")
    if times is not None:
        for name, each in changes.items():  # a level holds until the file's last row
            times[name] = np.concatenate([*each, [end]])
            pieces[name].append(pieces[name][-1][-1:])
    return {
        name: np.concatenate(each) for name, each in pieces.items() if name not in pipeline.spoilt
    }


def _is_header_alone(text: str) -> bool:
    """Whether there are names but no rows, as after a day with no customer. Not for prose."""
    header, _, rest = text.strip().partition("\n")
    names = re.split(r"[,;\t]", header.strip())
    plain = all(re.fullmatch(r'"?[\w.%()\[\]/-]*( [(\[].*)?"?', name.strip()) for name in names)
    empty = all(is_empty(cell) for cell in re.split(r"[,;\s]", rest))
    return bool(header) and plain and empty and not any(map(is_number, names))
