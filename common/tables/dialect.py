"""The base classes of the dialects. dialects/__init__.py says how to add one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO, ClassVar, Generic, TypeVar

from mrip.common.errors import UsageError
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note, Rows
from mrip.common.tables.text.table import read_table

Opening = TypeVar("Opening", bytes, str)
Content = TypeVar("Content")


@dataclass
class Dialect(Generic[Opening, Content]):
    """An instance reads one file, so `recognises` may keep what it finds for `read`."""

    options: ReadOptions
    label: str  # the file's name in messages
    note: Note

    general: ClassVar[bool] = False  # such as JSON; tried after the dialects of particular tools

    def recognises(self, opening: Opening) -> bool:
        raise NotImplementedError

    def read(self, content: Content) -> Iterator[Rows]:
        raise NotImplementedError


class BinaryDialect(Dialect[bytes, BinaryIO]):
    """`recognises` gets the first 512 bytes, and `read` the whole stream, both decompressed."""


class TextDialect(Dialect[str, Iterator[str]]):
    """`read` gets the decoded text in pieces of whole lines, and `recognises` the first piece."""


class RewrittenDialect(TextDialect):
    """A tool's layout of text, which is rewritten as a plain table with its header in line 1."""

    form: ClassVar[str]  # the layout in a few words, as `mrip analyse` reports it

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        options = replace(self.options, header_line=1, decimal=self.options.decimal or ".")
        return read_table(self.rewrite(pieces), options, self.label, self.note, self.form)

    def rewrite(self, pieces: Iterator[str]) -> Iterator[str]:
        first = 1
        for piece in pieces:
            lines = piece.split("\n")
            yield "\n".join([self.rewrite_line(line, n) for n, line in enumerate(lines, first)])
            first += len(lines) - 1

    def rewrite_line(self, line: str, number: int) -> str:
        """The header for line 1; for any other line a row, or "" to skip it.

        One line replaces one line, so that messages give the file's own line numbers. The end
        of each piece also arrives here, as an empty line.
        """
        raise NotImplementedError

    def fault(self, number: int, text: str) -> UsageError:
        return UsageError(f"{self.label}, line {number}: {text}")


def spaced_header(names: list[str]) -> str:
    """The header for rows that have spaces between their cells."""
    return " ".join('"' + name.replace('"', "") + '"' for name in names)
