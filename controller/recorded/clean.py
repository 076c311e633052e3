"""The quick way through a piece of a table: numpy's parser, for as long as nothing is odd."""

import re
from typing import Any, NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.controller.recorded import cells
from mrip.controller.recorded.layout import Layout
from mrip.controller.recorded.rows import Texts

_POINTED_NUMBER = re.compile(r"\.\d+(?![\d.])(?<!\.\d\d\.\d{4})")  # but not a date's last part


class Columns(NamedTuple):
    """Each by its position."""

    numbers: dict[int, Floats]
    words: dict[int, Texts]


def parse_clean(
    text: str,
    lines: list[str],
    layout: Layout,
    decimal: str | None,
    numeric: list[int],
    worded: list[int],
    blank: set[int],
) -> Columns | None:
    """None unless every line is a plain row of finite numbers, with nothing in `blank`."""
    if cells.has_comment(text) or decimal == layout.delimiter:
        return None
    if decimal is None and _POINTED_NUMBER.search(text):
        return None
    pointed = cells.with_points(text).split("\n") if decimal == "," else lines
    # Every column has a type, so that numpy checks the count of cells.
    filled = set(numeric) - blank
    kinds = [(str(i), "f8" if i in filled else "U1") for i in range(layout.width)]
    options: dict[str, Any] = {
        "delimiter": None if layout.delimiter == cells.SPACES else layout.delimiter,
        "comments": None,
        "quotechar": '"',
        "ndmin": 1,
    }
    try:
        table = np.loadtxt(pointed, kinds, **options)
        words = {i: np.loadtxt(lines, object, usecols=i, **options) for i in worded}
    except ValueError:
        return None
    numbers = {i: np.ascontiguousarray(table[str(i)]) for i in filled}
    spare = [*blank, *range(len(layout.names), layout.width)]
    if (
        ('"' in text and len(table) != len(lines) - lines.count(""))  # a quote joined lines
        or any((table[str(i)] != "").any() for i in spare)
        or not all(np.isfinite(values).all() for values in numbers.values())
    ):
        return None
    return Columns(numbers | {i: np.full(len(table), np.nan) for i in blank}, words)
