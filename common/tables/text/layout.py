"""Where a table begins, what its columns are called, and which of them hold numbers."""

import itertools
import re
from collections import Counter

from mrip.common.errors import UsageError
from mrip.common.immutable import immutable
from mrip.common.tables.names import distinct, find_column, folded, unnamed
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note
from mrip.common.tables.text import cells
from mrip.common.tables.text.cells import SPACES, TextRow, is_empty, is_number
from mrip.common.tables.text.delimiter import find_delimiter
from mrip.common.tables.text.units import base_of, holds_numbers, is_value

_SAMPLE_LINES, _SAMPLE_CELLS = 2000, 20_000
_MAX_DETAILS = 30  # rows such as "Seed,42" above a header
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[%#°µ].{0,3}|\w{0,2}[$€£¥₹].{0,5}|h|d|-|1/\w+|USD|EUR|GBP|CHF|JPY|"
    r"([mnupckMG]?([sgmBWVJKNA]|Wh|Pa|Hz|bps|bar|mol)[23²³]?|pcs|"
    r"(sec|second|min|minute|hr|hour|day|week|year|byte|bit|count|unit|dollar|euro)s?)(/.+)?"
)
_PERCENTILE = re.compile(r"\s*\d+([.,]\d+)? ?%\s*")
_NAME_AND_NUMBER = re.compile(r"[^\W\d][^,;\t]*,[^,;\t]*")
_FIELDS = re.compile(r"^!?\s*(fields|columns)\b:?\s*", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"(^|\s)\W?\d+[.,]\d")


@immutable
class Layout:
    delimiter: str
    width: int  # cells in a usual row, including blank ones after a trailing delimiter
    names: list[str]  # of the columns in use; "" for one that only numbers the rows
    numeric: list[bool]  # also true for a column that is empty so far
    start: int  # lines above the data
    header: list[str] | None
    header_line: int  # from 1; 0 for none
    sample: list[list[str]]


def find_layout(
    lines: list[str], skipped: int, options: ReadOptions, label: str, note: Note
) -> Layout:
    """`lines` begin the file. The first `skipped` of them are known to lie above the table."""
    titles = [i for i, line in enumerate(lines[:skipped]) if line.strip()]
    lines = [""] * min(skipped, len(lines)) + lines[skipped : _sample_end(lines, skipped)]
    delimiter = options.delimiter
    if options.one_replication and all(map(_NAME_AND_NUMBER.fullmatch, filter(None, lines))):
        delimiter = ","  # even in `server 1,6`, which in a hand-made file might mean 1.6
    delimiter = delimiter or find_delimiter(lines, options.decimal, label)
    found = _sample(lines, delimiter)
    widths = Counter(len(cut) for _, cut in reversed(found) if any(map(is_value, cut)))
    if not widths:
        raise UsageError(_no_numbers(lines, label))
    width = widths.most_common(1)[0][0]
    if (skipped or options.header_line) and len(found) > 1 and len(found[0].cells) in widths:
        # The header is known, and the lines after its table may well outnumber the rows.
        alike = list(itertools.takewhile(lambda row: len(row.cells) == len(found[0].cells), found))
        if any(is_value(cell) for row in alike[1:] for cell in row.cells):
            found, width = alike, len(found[0].cells)
    body = [cut for _, cut in found if len(cut) == width and any(map(is_value, cut))]
    kinds = [_holds_numbers(column) for column in zip(*body, strict=True)]
    shape = _Shape(lines, delimiter, kinds, body)
    header, start = shape.locate(found, options, label)
    titles += [i for i, _ in found if i < start and (header is None or i != header.line)]
    if titles and not options.header_line:
        more = f" and {len(titles) - 1} more" if titles[1:] else ""
        note(f"{label}: line {titles[0] + 1}{more} skipped, as neither header nor data.")
    names = unnamed(shape.filled) if header is None else shape.names(header.cells)
    sample = [cut for index, cut in found if index >= start and len(cut) >= len(names)]
    if header is not None:
        names = _paired(header.cells, sample, options.time) or names
    numeric = [kind is not False for kind in kinds[: len(names)]]
    if header is None:
        return Layout(delimiter, width, names, numeric, start, None, 0, sample)
    return Layout(delimiter, width, names, numeric, start, header.cells, header.line + 1, sample)


def _sample_end(lines: list[str], start: int) -> int:
    """Blank lines and comments do not count, since any number of them may open a file."""
    filled = (i for i in range(start, len(lines)) if lines[i] and not cells.is_comment(lines[i]))
    return next(itertools.islice(filled, _SAMPLE_LINES, None), len(lines))


def _paired(header: list[str], sample: list[list[str]], clock: str | None) -> list[str] | None:
    """The names for a header such as `wait,,length,`, where each is above a time and a value."""
    names = [" ".join(cell.split()) for cell in header]
    pairs = _pairs(names)
    if not pairs or any(names[2 * pairs :]) or len(sample) < 3:
        return None
    if any(len(row) < 2 * pairs for row in sample):
        return None
    for i in range(0, 2 * pairs, 2):
        times = [cells.to_number(row[i].replace(",", "."), ".") for row in sample[:100]]
        known = [time for time in times if time is not None]
        if len(set(known)) < (0 if i else 2) or known != sorted(known):
            return None
        if known and not any(is_number(row[i + 1]) for row in sample):
            return None
    named = folded(clock or "") == "time"  # then --time means the time of each pair
    values = distinct(names[: 2 * pairs : 2])
    return [each for name in values for each in ("time" if named else f"{name} time", name)]


def _pairs(header: list[str]) -> int:
    """How many names open the header, each with a blank cell after it."""
    halves = zip(header[::2], header[1::2], strict=False)
    return len([*itertools.takewhile(lambda pair: pair[0].strip() and not pair[1].strip(), halves)])


def _sample(lines: list[str], delimiter: str) -> list[TextRow]:
    found, count = [], 0
    for record in cells.records(lines, delimiter):
        found.append(record)
        count += len(record.cells)
        if count > _SAMPLE_CELLS and len(found) > 10:
            break
    return found


def _no_numbers(lines: list[str], label: str) -> str:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        return f"{label} is empty."
    number, line = filled[min(1, len(filled) - 1)]
    return f"{label} has no rows of numbers. Line {number} is {line[:100]!r}."


def _holds_numbers(column: tuple[str, ...]) -> bool | None:
    """None for an empty column."""
    filled = [cell for cell in column if not is_empty(cell)]
    return holds_numbers(filled) if filled else None


class _Shape:
    """What a usual row looks like, and so what a header would."""

    def __init__(
        self, lines: list[str], delimiter: str, kinds: list[bool | None], body: list[list[str]]
    ) -> None:
        self._lines = lines
        self._delimiter = delimiter
        self._width = len(kinds)
        self._numeric = [i for i, kind in enumerate(kinds) if kind]
        # Elsewhere, a cell such as 95% or 24h is a name.
        self._with_units = {i for i in self._numeric if base_of(row[i] for row in body[:50])}
        self._numbered = [row[0].strip() for row in body[:3]] == ["1", "2", "3"]
        self.filled = 1 + max(i for i, kind in enumerate(kinds) if kind is not None)

    def locate(
        self, found: list[TextRow], options: ReadOptions, label: str
    ) -> tuple[TextRow | None, int]:
        """The header, and the index of the line at which the data start."""
        if options.header_line is not None:
            return self._stated(options.header_line, label), options.header_line
        found = found[self._details_end(found) :]
        first = next((n for n, record in enumerate(found) if self._is_data(record.cells)), 0)
        above = [self._as_header(record) for record in found[:first]]
        headers = [record for record in above if self._is_header(record.cells)]
        if not headers:
            return self._without_header(found[:first], found[first].line, label)
        header = max(reversed(headers), key=lambda record: self._merit(record.cells, options))
        units = [r.line for r in above if r.line == header.line + 1 and self._are_units(r.cells)]
        return header, max([header.line, *units]) + 1

    def names(self, header: list[str]) -> list[str]:
        names = [" ".join(cell.split()) for cell in header[: self._width]]
        names += [""] * (self._width - len(names))
        used = max(self.filled, *(i + 1 for i, name in enumerate(names) if name), 1)
        return [name or (f"column{i + 1}" if i else "") for i, name in enumerate(names[:used])]

    def _stated(self, number: int, label: str) -> TextRow | None:
        if not number:
            return None
        header = self._uncommented(number - 1)
        if not self._fits(header.cells):
            raise self._mismatch(header, label)
        return header

    def _uncommented(self, index: int) -> TextRow:
        line = self._lines[index]
        line = _FIELDS.sub("", cells.uncommented(line)) if cells.is_comment(line) else line
        return self._as_header(TextRow(index, cells.split(line, self._delimiter)), line)

    def _details_end(self, found: list[TextRow]) -> int:
        """The index of the header below details such as "Seed,42", which look like rows; or 0."""
        end = 0
        for n, (index, cut) in enumerate(found[:_MAX_DETAILS]):
            earlier = [record.cells for record in found[:n]]
            if (rows := sum(is_number(row[0]) for row in earlier)) > 1:
                break
            if rows:  # a header with a single row, such as the size of NetLogo's world
                own = self._width > 1 and len(earlier) > 1 and self._is_header(earlier[-2])
                table = len(found) > n + 3 and cut not in earlier and self._is_header(cut)
                end = n if own and table and 0 in self._numeric else end
                break
            apart = n > 0 and not re.search(r"\w", self._lines[index - 1])
            odd = 0 in self._numeric or all(row[0].rstrip().endswith(":") for row in earlier)
            fresh = cut not in earlier and any(map(self._is_data, earlier))
            if (apart or odd) and fresh and self._is_header(cut):
                end = n
        return end

    def _is_data(self, cut: list[str]) -> bool:
        if self._width > 1 and cut == ["", *map(str, range(self._width - 1))]:
            return False  # how pandas heads columns that have no names
        return self._fits(cut) and any(
            (is_value if i in self._with_units else is_number)(cut[i]) for i in self._numeric
        )

    def _fits(self, cut: list[str]) -> bool:
        return len(cut) >= self.filled and not "".join(cut[self._width :]).strip()

    def _is_header(self, cut: list[str]) -> bool:
        if not self._fits(cut) or self._is_data(cut):
            return False
        named = [cut[i] for i in self._numeric if not is_empty(cut[i])]
        spoilt = any(_SPOILT_NUMBER.match(n) and not _PERCENTILE.fullmatch(n) for n in named)
        spoilt |= len(named) == 1 and _SPOILT_NUMBER.match(named[0]) is not None
        paired = _pairs(cut) >= len(named) > 0
        return not spoilt and 2 * len(named) + (paired or not cut[0].strip()) > len(self._numeric)

    def _as_header(self, record: TextRow, line: str | None = None) -> TextRow:
        """Names may hold spaces, and R leaves out the name of its row numbers."""
        line = (line or self._lines[record.line]).strip()
        cut = record.cells
        apart = not "".join(self._lines[record.line + 1 : record.line + 2]).strip()  # as titles are
        if self._delimiter == SPACES and len(cut) > self._width and not apart:
            cut = [line.strip('"')] if self._width == 1 else re.split(r"[ \t]{2,}|\t", line)
        elif len(cut) == self._width - 1 and self._numbered and line.startswith('"'):
            cut = ["", *cut]
        return TextRow(record.line, cut)

    def _are_units(self, cut: list[str]) -> bool:
        return are_units([cut[i] for i in self._numeric if i < len(cut)])

    def _merit(self, cut: list[str], options: ReadOptions) -> tuple[int, bool, int]:
        names = [cell.strip() for cell in cut]
        named = *options.roles, *options.wanted
        asked = sum(find_column(name, names) is not None for name in named)
        plain = not self._are_units(cut) and not any(
            _SPOILT_NUMBER.search(name) and not _PERCENTILE.fullmatch(name) for name in names
        )
        return asked, plain, len(set(names) - {""})

    def _without_header(
        self, above: list[TextRow], start: int, label: str
    ) -> tuple[TextRow | None, int]:
        for record in above:
            if re.match(r"\s*[-+]?\d+([.,]\d|\s*$)", record.cells[0]):
                return None, record.line  # a faulty row, which must not be skipped as a title
        if above and self._delimiter != SPACES and above[-1].line == start - 1:
            words = [cell for cell in above[-1].cells if cell.strip()]
            if len(words) > 1 and not any(map(is_number, words)):
                raise self._mismatch(above[-1], label)
        if start and cells.is_comment(self._lines[start - 1]):  # as numpy.savetxt writes it
            header = self._uncommented(start - 1)
            if self._is_header(header.cells) and (self._width > 1 or " " not in header.cells[0]):
                return header, start
        return None, start

    def _mismatch(self, header: TextRow, label: str) -> UsageError:
        if len(header.cells) == self._width:
            return UsageError(
                f"{label}, line {header.line + 1} is neither numbers nor clearly a header. "
                f"If it is the header, pass --header-line {header.line + 1}."
            )
        return UsageError(
            f"{label}, line {header.line + 1}: the header has {len(header.cells)} names, but the "
            f"rows have {self._width} cells. Is there a delimiter inside a name or a number?"
        )


def are_units(cut: list[str]) -> bool:
    """Whether all the cells are units, or half of them are units that could not be names."""
    units = [cell.strip() for cell in cut if _UNIT.fullmatch(cell.strip())]
    plain = [
        unit for unit in units if not re.fullmatch(r"|[a-zA-Z]|count|unit|day|hour|year", unit)
    ]
    return len(units) == len(cut) or 2 * len(plain) >= len(cut)
