"""What the user says about how a table is to be read."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable

EACH_FILE = "file"  # for --replication, where no column has this name

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_RESTARTS = ("skip", "split", "keep")


@immutable
class ReadOptions:
    """An option that is None is detected from the table."""

    wanted: tuple[str, ...] = ()  # the measures of -e
    time: str | None = None
    replication: str | None = None
    measure: tuple[str, ...] = ()  # the columns of a long table that name the measures
    regenerate: str | None = None
    restart: str | None = None  # one of _RESTARTS
    ignore: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()  # further words for an empty cell
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None  # 0 for none
    encoding: str | None = None
    sheet: str | None = None
    terminating: bool = False
    argument_columns: tuple[str, ...] = ()  # that the format says hold a design's arguments
    designs: tuple[str, ...] = ()  # the columns in which a first reading found designs to differ
    # The file holds the results of one replication of a program. Its measures must get the same
    # names in every replication, so no guess may depend on the values.
    one_replication: bool = False

    @property
    def roles(self) -> list[str]:
        """The columns that options name, and that the table must therefore have."""
        replication = None if self.replication == EACH_FILE else self.replication
        return [*filter(None, (self.time, replication, self.regenerate)), *self.measure]


def make_options(given: Mapping[str, Any]) -> ReadOptions:
    """Check and convert the reading options of `analyse`. `given` must have every one of them."""
    delimiter, decimal = given["delimiter"], given["decimal"]
    restart, header_line = given["restart"], given["header_line"]
    if delimiter is not None:
        delimiter = _DELIMITERS.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '".+-\r\n':
            raise UsageError(f"{delimiter!r} cannot be a delimiter. Try comma, semicolon or tab.")
    if decimal is not None and decimal not in _DECIMALS:
        raise UsageError(f"--decimal takes point or comma, not {decimal!r}.")
    if restart is not None and restart not in _RESTARTS:
        hint = suggestion(str(restart), _RESTARTS)
        raise UsageError(f"--restart takes skip, split or keep, not {restart!r}.{hint}")
    if header_line is not None and not re.fullmatch(r"\s*\d{1,18}\s*", str(header_line)):
        raise UsageError(f"--header-line takes a line's number, or 0, not {header_line!r}.")
    return ReadOptions(
        time=_text(given["time"]),
        replication=_text(given["replication"]),
        measure=_texts(given["measure"]),
        regenerate=_text(given["regenerate"]),
        restart=restart,
        ignore=_texts(given["ignore"]),
        missing=_texts(given["missing"]),
        delimiter=delimiter,
        decimal=_DECIMALS.get(decimal or ""),
        header_line=None if header_line is None else int(header_line),
        encoding=given["encoding"],
        sheet=_text(given["sheet"]),
    )


def _text(given: object) -> str | None:
    return None if given is None else str(given)


def _texts(given: object) -> tuple[str, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(map(str, given))
    return () if given is None else (str(given),)
