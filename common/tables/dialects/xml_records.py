"""XML that is a list of records, as SUMO writes. For `--read`, see engine/external/nested.py."""

import re
from collections import Counter
from collections.abc import Iterator
from xml.parsers import expat

from mrip.common.errors import UsageError
from mrip.common.tables.arrays import RowBlock, read_arrays
from mrip.common.tables.dialect import TextDialect
from mrip.common.tables.names import listed
from mrip.common.tables.records import MAX_NESTING, Records, too_deep
from mrip.common.tables.rows import Rows

_XML = re.compile(r"\s*<(\?xml|!DOCTYPE|!--|\w+[^<>]*>\s*<)")


class XmlRecords(TextDialect):
    """Each child of the root is a row. If no two have the same tag, they make one row together."""

    general = True

    def recognises(self, first: str) -> bool:
        return _XML.match(first) is not None

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        return read_arrays(self._blocks(pieces), "XML", self.options, self.label)

    def _blocks(self, pieces: Iterator[str]) -> Iterator[RowBlock]:
        records, tag = Records(self.label, self.options), None
        others: set[str] = set()
        for found in _Parser(self.label).records(pieces):
            tags = Counter(own for own, _, _ in found)
            if tag is None and len(tags) == len(found) > 1:
                whole = {
                    f"{own}.{k}".rstrip("."): v for own, _, one in found for k, v in one.items()
                }
                found, tags = [("", found[0][1], whole)], Counter([""])
            tag = tags.most_common(1)[0][0] if tag is None else tag
            others |= tags.keys() - {tag}
            lines = [line for own, line, _ in found if own == tag]
            rows = [{k or own: v for k, v in one.items()} for own, _, one in found if own == tag]
            yield from records.pieces(rows, lambda row, at=lines: f"{self.label}, line {at[row]}")  # type: ignore[misc]
        if others:
            self.note(
                f"{self.label}: the rows are the elements {tag!r}. Not read: {listed(others)}."
            )


class _Parser:
    def __init__(self, label: str) -> None:
        self._label = label
        self._found: list[tuple[str, int, dict[str, str]]] = []  # the tag, the line and the fields
        self._path: list[str] = []
        self._inner: set[str] = set()  # the paths of the elements inside the current record
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EndElementHandler = lambda _: self._path.pop()
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def records(self, pieces: Iterator[str]) -> Iterator[list[tuple[str, int, dict[str, str]]]]:
        """Those that each piece of text completes."""
        try:
            for number, piece in enumerate(pieces):
                self._parser.Parse(piece if number else piece.lstrip(), False)
                if done := self._found[: len(self._found) - (len(self._path) > 1)]:
                    del self._found[: len(done)]
                    yield done
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise UsageError(f"{self._label} is cut short, or not valid XML: {error}.") from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._path.append(tag)
        name, line = ".".join(self._path[2:]), self._parser.CurrentLineNumber
        if len(self._path) > MAX_NESTING:
            raise too_deep(self._label)
        if len(self._path) == 2:
            self._found.append((tag, line, attributes))
            self._inner.clear()
        elif name in self._inner:
            raise UsageError(
                f"{self._label}, line {line}: one <{self._path[1]}> holds several <{tag}>, so this "
                "XML is no table. Convert it to CSV; for SUMO, use its tools/xml/xml2csv.py."
            )
        elif name:
            self._inner.add(name)
            self._found[-1][2].update({f"{name}.{key}": one for key, one in attributes.items()})

    def _text(self, text: str) -> None:
        if len(self._path) > 1 and text.strip():
            fields, name = self._found[-1][2], ".".join(self._path[2:])
            fields[name] = fields.get(name, "") + text

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise UsageError(f"{self._label} defines the XML entity {name[:50]!r}; mrip expands none.")
