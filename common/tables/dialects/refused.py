"""Formats that are not read. The message says how to get a table from the tool that wrote them."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from mrip.common.errors import UsageError
from mrip.common.tables.dialect import BinaryDialect
from mrip.common.tables.rows import Rows

_FORMATS = {
    rb"\0\0\0\0.\d\.\d+\.\d": (
        "a binary log of Gatling. Convert it to CSV, with a row for each request, or record it "
        "with Gatling 3.11 or older, which writes text."
    ),
    rb"\W*run\W[^\n]*\b(vectime\W+vecvalue|rowtype\W+data\.\.\.)": (
        "an export of OMNeT++ that has a whole vector in one row. Give the .vec file itself, or "
        "export it with `opp_scavetool export -F CSV-S -x vectorLayout=vertical`."
    ),
}


class Refused(BinaryDialect):
    def recognises(self, head: bytes) -> bool:
        self._what = next((text for sign, text in _FORMATS.items() if re.match(sign, head)), None)
        return self._what is not None

    def read(self, stream: BinaryIO) -> Iterator[Rows]:
        raise UsageError(f"{self.label} is {self._what}")
