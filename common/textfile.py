"""Text files as people save them: any usual encoding or line end, compressed or not."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from mrip.common.errors import UsageError

CHUNK_CHARACTERS = 1 << 20
MAX_LINE_LENGTH = 1 << 22
MAX_SETTINGS_FILE_BYTES = 1 << 20
MAX_COPIED_BYTES = 1 << 31

_HEAD_BYTES = 512
_MARKS = (  # UTF-32 first: its little-endian byte-order mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind",
    b"PAR1\x15": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x7fELF": "a program",
}
_CONTROL_BYTE = re.compile(rb"[\x01-\x06\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


class _Replayed(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def peek(stream: BinaryIO) -> tuple[bytes, BinaryIO]:
    """The first bytes, and a stream that still begins with them."""
    head = stream.read(_HEAD_BYTES)
    if isinstance(stream, io.BufferedReader) and stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    return head, io.BufferedReader(_Replayed(head, stream))


def unpacked(stream: BinaryIO) -> BinaryIO:
    """The stream's content, decompressed if it is gzip, bzip2 or xz under any file name."""
    head, stream = peek(stream)
    if head.startswith(b"\x1f\x8b"):
        return cast(BinaryIO, gzip.open(stream))
    if re.match(rb"BZh\d1AY&SY", head):
        return cast(BinaryIO, bz2.open(stream))
    if head.startswith(b"\xfd7zXZ\0"):
        return cast(BinaryIO, lzma.open(stream))
    return stream


@contextmanager
def seekable(stream: BinaryIO, label: str) -> Iterator[BinaryIO]:
    """The stream itself if it is a plain file. A pipe or a compressed file is copied to one."""
    if isinstance(stream, io.BufferedReader) and stream.seekable():
        yield stream
        return
    import tempfile

    with tempfile.TemporaryFile() as copy:
        while data := stream.read(1 << 20):
            if copy.tell() + copy.write(data) > MAX_COPIED_BYTES:
                raise UsageError(
                    f"{label} has to be copied, but comes to over {MAX_COPIED_BYTES >> 30} GB, "
                    "the limit. Give it as a plain file."
                )
        copy.seek(0)
        yield cast(BinaryIO, copy)


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Turn whatever goes wrong in opening, unpacking or decoding into a message."""
    try:
        yield
    except OSError as error:
        raise UsageError(f"Cannot read {label}: {error.strerror or error}.") from None
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise UsageError(f"{label} is cut short or damaged: {error}.") from None
    except UnicodeDecodeError as error:
        raise UsageError(f"{label} is not valid {error.encoding}: {error.reason}.") from None


class TextReader:
    """Iterates over pieces of text, each made of whole lines. Only the last may lack a line feed.

    Bytes that are not UTF-8 are read as Windows-1252, and `guessed` turns true. Digits and
    separators are the same in all code pages, so a wrong guess can garble only words.
    """

    def __init__(self, stream: BinaryIO, label: str, encoding: str | None = None) -> None:
        self.guessed = False
        self._label = label
        head, stream = peek(stream)
        encoding = _marked_encoding(head) or encoding or _unmarked_encoding(head, label)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        try:
            self._text = io.TextIOWrapper(stream, encoding, errors)
        except LookupError:
            raise UsageError(
                f"{encoding!r} is not an encoding. Examples: cp1251, gbk, shift_jis."
            ) from None

    def __iter__(self) -> Iterator[str]:
        while text := self._text.read(CHUNK_CHARACTERS):
            rest_of_line = self._text.readline(MAX_LINE_LENGTH)
            if len(rest_of_line) == MAX_LINE_LENGTH:
                raise UsageError(
                    f"{self._label} has a line of over {MAX_LINE_LENGTH:,} characters."
                )
            text += rest_of_line
            if not text.isascii():
                text = text.replace("\ufeff", "")  # joined files each bring a byte-order mark
                if _UNDECODED.search(text):
                    text, self.guessed = text.translate(_WESTERN), True
            text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
            yield text


def _marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def _unmarked_encoding(head: bytes, label: str) -> str:
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise UsageError(f"{label} is {kind}, not text. Save its content as plain text.")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 64:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL_BYTE.findall(head)) > len(head) / 64 or even + odd > len(head) / 2:
        raise UsageError(f"{label} holds binary data, not text.")
    return "utf-8"


def read_settings_text(path: Path) -> str:
    """The text of a small hand-written file, without any code fence that was pasted with it."""
    text = ""
    with reading(str(path)), path.open("rb") as stream:
        reader = TextReader(unpacked(stream), str(path))
        for piece in reader:
            text += piece
            if len(text) > MAX_SETTINGS_FILE_BYTES:
                raise UsageError(f"{path} is over 1 MB, too large for a file of settings.")
    if reader.guessed:
        for number, line in enumerate(text.split("\n"), 1):
            if not line.partition("#")[0].replace("\xa0", " ").isascii():
                logging.getLogger("mrip").warning(
                    "%s, line %d is not UTF-8 and was read as Windows-1252: %r. "
                    "If that is wrong, save the file as UTF-8.",
                    *(path, number, line),
                )
    return _CODE_FENCE.sub("", text and text.removesuffix("\n") + "\n")
