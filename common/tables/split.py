"""Splits rows into groups by the labels in some of their columns."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Ints
from mrip.common.errors import UsageError
from mrip.common.tables.rows import Rows


class Labels(NamedTuple):
    names: list[str]  # in the order in which they first occur; "" for an empty cell
    codes: Ints  # for each row, the position of its name


def labels_in(rows: Rows, columns: Sequence[str]) -> Labels:
    """The label of each row. Labels from several columns are joined, as in `baseline.wait`."""
    if not columns:
        return Labels([""], np.zeros(len(rows), np.int64))
    labels = _labels_of_column(rows, columns[0])
    for column in columns[1:]:
        more = _labels_of_column(rows, column)
        pairs, codes = _distinct(labels.codes * len(more.names) + more.codes)
        halves = (divmod(int(pair), len(more.names)) for pair in pairs)
        names = [".".join(filter(None, (labels.names[a], more.names[b]))) for a, b in halves]
        labels = Labels(names, codes)
    return labels


def groups(rows: Rows, columns: Sequence[str], what: str) -> Iterator[tuple[str, Rows]]:
    """The rows of each label, in their order, without the columns that hold the labels."""
    if not columns:
        yield "", rows
        return
    names, codes = labels_in(rows, columns)
    rows = replace(
        rows,
        columns={name: each for name, each in rows.columns.items() if name not in columns},
        words={name: each for name, each in rows.words.items() if name not in columns},
    )
    order, ends = codes.argsort(kind="stable"), np.bincount(codes).cumsum().tolist()
    for name, start, end in zip(names, [0, *ends], ends, strict=False):
        if not name:
            raise UsageError(f"{rows.place(int(order[start]))}: the {what} is missing.")
        yield name, rows if len(names) == 1 else rows.take(order[start:end])


def _labels_of_column(rows: Rows, column: str) -> Labels:
    if column not in rows.words:
        numbers, codes = _distinct(rows.columns[column])
        names = [repr(n).removesuffix(".0") if np.isfinite(n) else "" for n in numbers]
        return Labels(names, codes)
    found: dict[str, int] = {}
    texts = rows.words[column].tolist()
    code_of = {text: found.setdefault(_tidy(text), len(found)) for text in dict.fromkeys(texts)}
    return Labels(list(found), np.fromiter(map(code_of.__getitem__, texts), np.int64, len(texts)))


def _tidy(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def _distinct(values: np.ndarray) -> tuple[list[float], Ints]:
    distinct, firsts, codes = np.unique(values, return_index=True, return_inverse=True)
    order = firsts.argsort()
    return distinct[order].tolist(), order.argsort()[codes]


def by_design(rows: Rows, columns: Sequence[str]) -> Iterator[tuple[str, Rows]]:
    """The rows of each design, with its name, such as `servers=2, load=0.5`."""
    if not columns:
        yield "", rows
        return
    parts = []
    for column in columns:
        names, codes = _labels_of_column(rows, column)
        texts = [f"{column}={_one_spelling(name)}" for name in names]
        parts.append(np.array(texts, object)[codes])
    words = {name: each for name, each in rows.words.items() if name not in columns}
    words[columns[0]] = functools.reduce(lambda first, more: first + ", " + more, parts)
    yield from groups(replace(rows, words=words), columns[:1], "design")


def _one_spelling(label: str) -> str:
    """The same text for 2, 2.0 and 2e0."""
    decimal = re.fullmatch(r"[-+]?\d*(\.\d+|(\.\d+)?(?<=\d)[eE][-+]?\d+)", label)
    return repr(float(label)).removesuffix(".0") if decimal else label
