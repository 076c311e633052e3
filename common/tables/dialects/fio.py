"""The logs of fio, which have no header, and in which reads and writes come in one column."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.rows import Rows
from mrip.common.tables.text.table import read_table

_ROW = re.compile(r"(\d{1,18}), \d+, [012], (\d{1,18})(, \w+){0,3}")
_FORM = "a log of fio: column2 has the values, and column3 is 0 for a read and 1 for a write"


class FioLog(TextDialect):
    def recognises(self, first: str) -> bool:
        rows = [
            _ROW.fullmatch(line) for line in map(str.strip, first[:2000].split("\n")[:-1]) if line
        ]
        times = [int(row[1]) for row in rows if row and int(row[2]) % 512 == 0]  # a block's size
        fits = len(times) == len(rows) > 9 and times == sorted(times)
        return fits and not self.options.one_replication

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        options = replace(self.options, delimiter=",", argument_columns=("column3",))
        return read_table(pieces, options, self.label, self.note, _FORM)
