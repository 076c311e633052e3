"""The fast path: reads a piece of a table with numpy's parser, if it has nothing unusual."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats
from mrip.common.tables.rows import UNUSABLE, Texts
from mrip.common.tables.text import cells
from mrip.common.tables.text.layout import Layout

_POINTED_NUMBER = re.compile(r"\.\d+(?![\d.])(?<!\.\d\d\.\d{4})")  # but not a date's last part
_GAP = -7e-307  # stands for an empty cell; real data will not have this value
_STAND_INS = {"NA": _GAP, "True": 1, "TRUE": 1, "true": 1, "False": 0, "FALSE": 0, "false": 0}


class Columns(NamedTuple):
    """The keys are the columns' positions."""

    numbers: dict[int, Floats]
    words: dict[int, Texts]


def parse_clean(
    text: str,
    layout: Layout,
    decimal: str | None,
    numeric: list[int],
    worded: list[int],
    blank: set[int],
) -> Columns | None:
    """None unless each line is a row of numbers and gaps, and the columns `blank` are empty."""
    if cells.has_comment(text) or decimal == layout.delimiter:
        return None
    if decimal is None and _POINTED_NUMBER.search(text):
        return None
    pointed = cells.with_points(text) if decimal == "," else text
    spare = blank.union(range(len(layout.names), layout.width))
    numbers = None if spare else _load_numbers(pointed, layout, set(numeric))
    if numbers is None:
        numbers = _load_with_gaps(pointed, layout, numeric, spare)
    if numbers is None:
        return None
    if not worded:
        return Columns(numbers, {})
    words = _load(text.split("\n"), layout, object, usecols=worded).reshape(-1, len(worded))
    return Columns(numbers, dict(zip(worded, words.T, strict=True)))


def _load(lines: list[str], layout: Layout, kinds: Any, **more: Any) -> NDArray[Any]:
    delimiter = None if layout.delimiter == cells.SPACES else layout.delimiter
    return np.loadtxt(lines, kinds, None, delimiter, quotechar='"', ndmin=1, **more)


def _load_numbers(text: str, layout: Layout, numeric: set[int]) -> dict[int, Floats] | None:
    lines = text.split("\n")
    # Every column has a type, so that numpy checks the count of cells.
    kinds = [(str(i), "f8" if i in numeric else "U1") for i in range(layout.width)]
    try:
        table = _load(lines, layout, kinds)
    except ValueError:
        return None
    if '"' in text and len(table) != len(lines) - lines.count(""):  # a quote joined lines
        return None
    numbers = {i: np.ascontiguousarray(table[str(i)]) for i in numeric}
    for values in numbers.values():
        values[~np.isfinite(values)] = UNUSABLE
    return numbers


def _load_with_gaps(
    text: str, layout: Layout, numeric: list[int], spare: set[int]
) -> dict[int, Floats] | None:
    """numpy cannot read empty cells and truth values, so numbers are put in their place."""
    for word, number in _STAND_INS.items():
        if word[0] in text:  # far quicker than looking for the word
            text = text.replace(word, f" {number} ")
    if (mark := layout.delimiter) != cells.SPACES:
        text = "\n" + text
        for before, after in (mark, mark), (mark, mark), ("\n", mark), (mark, "\n"):
            text = text.replace(before + after, f"{before}{_GAP}{after}")
    numbers = _load_numbers(text, layout, spare.union(numeric))
    if numbers is None or not numeric:
        return None
    gaps = {i: values == _GAP for i, values in numbers.items()}
    # A row of nothing but gaps may be a blank line, which must not count as a row.
    if not all(gaps[i].all() for i in spare) or np.all([*gaps.values()], axis=0).any():
        return None
    return {i: np.where(gaps[i], np.nan, numbers[i]) for i in numeric}
