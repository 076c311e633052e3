"""Refuses XML that no other dialect knows. `--read` gives it to engine/external/nested.py."""

import re
from collections.abc import Iterator

from mrip.common.errors import UsageError
from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.rows import Rows

_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|\w+[^<>]*>\s*<)")


class OtherXml(TextDialect):
    general = True

    def recognises(self, first: str) -> bool:
        return _XML.match(first) is not None

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        raise UsageError(
            f"{self.label} is XML, not a table. Have the simulator write CSV, or convert it."
        )
