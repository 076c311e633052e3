"""Numbers with units, such as 12ms. Each kind has one base unit, so that all files agree."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from mrip.common.tables.text import cells

_DECIMAL = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES = _DECIMAL | {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
_SECONDS = {"ns": 1e-9, "us µs μs": 1e-6, "ms msec": 1e-3, "s sec": 1, "min": 60, "h hr": 3600}
_AS_THEY_ARE = "m km cm mm g kg W kW kWh J V °C km/h m/s /s $ € £"
_UNITS: dict[str, tuple[str, float]] = {  # the base unit, and the size in that unit
    **{unit: ("seconds", size) for units, size in _SECONDS.items() for unit in units.split()},
    **{f"{prefix}B": ("bytes", size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}B/s": ("bytes a second", size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}bps": ("bits a second", size) for prefix, size in _DECIMAL.items()},
    **{unit: (unit, 1) for unit in _AS_THEY_ARE.split()},
    "%": ("shares of 1", 0.01),
}
_QUANTITY = re.compile(
    r"\s*([$€£]?) ?([-+−]?[\d.,]++(?:[eE][-+]?\d+)?)\s?\[?([^\s\d\]]{0,5})\]?\s*"
)


def _parts(cell: str) -> tuple[str, str, float] | None:
    """The number's text, the base unit and the size of the cell's own unit."""
    match = _QUANTITY.fullmatch(cell)
    unit = match and _UNITS.get(match[1] + match[3])
    return (match[2], *unit) if match and unit and cells.is_number(match[2]) else None


def is_value(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return cells.is_number(cell) or _parts(cell) is not None


def holds_numbers(filled: Sequence[str]) -> bool:
    """It takes more numbers with units than without, since a label such as 95% looks like one."""
    if 2 * sum(map(cells.is_number, filled)) >= len(filled):
        return True
    return sum(map(is_value, filled)) > 0.6 * len(filled)


def base_of(column: Iterable[str]) -> str | None:
    """The base unit of a column in which most numbers have a unit."""
    bases = Counter(
        parts[1] if (parts := _parts(cell)) else None
        for cell in column
        if is_value(cell) and cell.strip() != "0"
    )
    return bases.most_common(1)[0][0] if bases else None


def without_units(column: Sequence[str], base: str) -> tuple[list[str], list[float]]:
    """Each cell's number as text, and the size of its unit. An unfit unit spoils the text."""
    texts, sizes = [], []
    for cell in column:
        parts = _parts(cell)
        bare = cells.is_number(cell) and cells.to_number(cell, ".") != 0
        text, _, size = parts if parts and parts[1] == base else (cell + "?" * bare, "", 1.0)
        texts.append(text)
        sizes.append(size)
    return texts, sizes


def remark(column: str, base: str) -> str:
    return f"The numbers in {column!r} have units, and are read in {base}."
