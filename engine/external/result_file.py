"""`--read`: the measures in the file that a replication has left."""

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from mrip.common import textfile
from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.common.tables.columns import read_columns
from mrip.common.tables.files import has_special_dialect
from mrip.engine.external import nested
from mrip.engine.external.report import Matcher
from mrip.engine.external.suggestions import LINES_KEPT, MAX_LINE_LENGTH, Line, listing
from mrip.engine.sim.missing import NOTHING, Missing

MAX_MEASURES_UNASKED = 1000
_HEAD_BYTES = 4096
_COMPRESSED = b"\x1f\x8b", b"BZh", b"\xfd7zXZ"
_NAMED_AS_TABLE = re.compile(r"\.(jsonl|ndjson|csv|tsv)(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
_NAMED_AS_JSON = re.compile(r"\.json(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
_BLANK = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"  # white space and byte-order marks, in any encoding


class ResultFile:
    """`label` is the file's name in messages, and `wanted` are the measures that -e names."""

    def __init__(
        self, path: str, label: str, wanted: Sequence[str] = (), missing: Missing = NOTHING
    ) -> None:
        self.had_gaps = False  # so a file with no value is no sign of a crash
        self.times: dict[str, Floats] = {}  # of the measures that `measures` found to be levels
        self._path, self._label, self._wanted, self._missing = path, label, wanted, missing

    def measures(self) -> dict[str, Floats]:
        """The file read as JSON, XML or a table. Raises MripError if it is none of them."""
        with textfile.reading(self._label):
            found: Mapping[str, Sequence[float] | Floats] | None = self._as_document()
        if found is None:
            try:
                found = read_columns(
                    self._path, self._label, self._wanted, self._missing.texts, self.times
                )
            except MripError as error:
                raise MripError(f"{error}{self.offer()}") from None
        if len(found) > MAX_MEASURES_UNASKED:
            if not self._wanted:
                raise MripError(
                    f"{self._label} has {len(found):,} measures, such as {[*found][-1][:100]!r}. "
                    f"Past {MAX_MEASURES_UNASKED:,}, name those that you want with -e."
                )
            found = {name: found[name] for name in self._wanted if name in found}
        return self.usable(found)

    def matches(self, matcher: Matcher) -> dict[str, list[float]]:
        """The file read as a report."""
        found: dict[str, list[float]] = {}
        matcher.begin()
        for line in self._lines():
            for name, value in matcher.values(line):
                found.setdefault(name, []).append(value)
        return found

    def usable(self, found: Mapping[str, Sequence[float] | Floats]) -> dict[str, Floats]:
        """Empty cells are left out. An infinity fails only a measure that the run waits for."""
        measures = {}
        for name, given in found.items():
            values = np.asarray(given, np.float64)
            if self._missing.texts:
                values = np.where(self._missing.among(values), np.nan, values)
            if not np.isfinite(values).all():
                if np.isinf(values).any():
                    if self._wanted and name not in self._wanted:
                        continue
                    hint = "" if self._wanted else " To leave it out, name the others with -e."
                    raise MripError(f"{self._label} has an infinite value for {name!r}.{hint}")
                if name in self.times:
                    self.times[name] = self.times[name][~np.isnan(values)]
                values, self.had_gaps = values[~np.isnan(values)], True
            if len(values):
                measures[name] = values
        return measures

    def offer(self) -> str:
        """A paragraph to add to a message, with the --match options that would read the file."""
        lines = (Line(n, text[:MAX_LINE_LENGTH]) for n, text in enumerate(self._lines(), 1))
        shown = listing(deque(lines, LINES_KEPT))
        return shown and f"\n\nIf {self._label} is a report, add the options you want:\n{shown}"

    def _as_document(self) -> nested.Measures | None:
        """None if the file is not a JSON or XML document, or if a tool's dialect reads it."""
        if _NAMED_AS_TABLE.search(self._path):
            return None
        with open(self._path, "rb", buffering=0) as file:  # noqa: PTH123
            data = file.read(_HEAD_BYTES)
        if data.startswith(_COMPRESSED):
            data = self._unpacked(_HEAD_BYTES)
        opening = data.lstrip(_BLANK)[:1]
        if opening not in (b"{", b"[", b"<"):
            return None
        if len(data) == _HEAD_BYTES:
            data = self._unpacked(nested.MAX_BYTES + 1)
        if has_special_dialect(data):
            return None
        if len(data) > nested.MAX_BYTES:
            raise MripError(
                f"{self._label} is over {nested.MAX_BYTES >> 20} MB, the limit for JSON and XML. "
                "A table, or JSON Lines named .jsonl, may be larger."
            )
        if opening == b"<":
            return nested.read_xml(data, self._label, self._wanted)
        try:
            return nested.read_json(data, self._label, self._wanted)
        except nested.NotOneDocument:
            if opening == b"[" and _NAMED_AS_JSON.search(self._path):
                raise
            return None

    def _unpacked(self, most: int) -> bytes:
        with Path(self._path).open("rb") as file:
            return textfile.unpacked(file).read(most)

    def _lines(self) -> Iterator[str]:
        """Yields nothing if the file is not text."""
        with textfile.reading(self._label), Path(self._path).open("rb") as file:
            try:
                reader = textfile.TextReader(textfile.unpacked(file), self._label)
            except MripError:
                return
            for piece in reader:
                yield from piece.removesuffix("\n").split("\n")
