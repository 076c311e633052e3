"""A table that is drawn as text, HTML, CSV, Markdown or LaTeX. Each format escapes users' text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from mrip.common.text import printable
from mrip.controller.results import latex

if TYPE_CHECKING:
    from rich.console import RenderableType

MAX_PRINTED_ROWS = 200
_LONG_CELL = 24  # letters; a longer name wraps on a page
_PRINTED_LETTERS = 100  # across a printed page


class Styled(NamedTuple):
    """A cell or a line, with its style in a terminal and its attributes in HTML."""

    text: str
    style: str = ""
    attributes: dict[str, object] | None = None

    def __str__(self) -> str:
        return self.text


class Bar(NamedTuple):
    """A cell that shows progress."""

    share: float

    def __html__(self) -> str:
        return f'<progress value="{self.share:.3f}"></progress>'


@dataclass(frozen=True)
class Table:
    """The first `left` columns are words, and the others numbers.

    Only Markdown and LaTeX include the caption and the notes. Other callers show them separately.
    """

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    left: int = 1
    total: Sequence[object] = ()  # a last row, which a page keeps in view
    notes: Sequence[str] = ()  # on how to read it
    fit_to_page: bool = False  # whether LaTeX wraps its cells, and cuts it into parts if it must

    def __rich__(self) -> "RenderableType":
        from rich import box, progress_bar, table, text

        def drawn(cell: object) -> "RenderableType":
            if isinstance(cell, Bar):
                return progress_bar.ProgressBar(1.0, cell.share, width=16, finished_style="green")
            return text.Text(printable(str(cell)), getattr(cell, "style", ""))

        made = table.Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
        )
        for column, heading in enumerate(self.headings):
            side = "left" if column < self.left else "right"
            made.add_column(drawn(heading), justify=side, overflow="fold")  # type: ignore[arg-type]
        for row in self.rows:
            made.add_row(*map(drawn, row))
        return made

    def html(self, sortable: bool = False) -> str:
        """`sortable` is for a page, whose script does the sorting."""
        classes, many = self._alignments("words", "number"), self._is_wider_than_paper()
        # In print, the cells of so wide a table each stand under their own heading.
        own = [f' data-heading="{html_text(text)}"' * many for text in self.headings]

        def row(cells: Iterable[object]) -> str:
            return f"<tr>{''.join(map(_html_cell, cells, classes, own))}</tr>"

        heading = '<button title="Sort">{}</button>' if sortable else "{}"
        head = "".join(
            f'<th class="{kind}" scope="col">{heading.format(html_text(text))}</th>'
            for text, kind in zip(self.headings, classes, strict=True)
        )
        kinds = " ".join(["listing"] * sortable + ["many-columns"] * many)
        parts = (
            f'<table class="{kinds}">' if kinds else "<table>",
            f"<thead><tr>{head}</tr></thead><tbody>{''.join(map(row, self.rows))}</tbody>",
            f"<tfoot>{row(self.total)}</tfoot>" if self.total else "",
        )
        return "".join(parts) + "</table>"

    def csv(self) -> str:
        """Numbers keep every digit, and None leaves its cell empty."""
        text = io.StringIO()
        rows = (map(_inert, row) for row in (self.headings, *self.rows))
        csv.writer(text, lineterminator="\n").writerows(rows)
        return text.getvalue()

    def markdown(self) -> str:
        rows = [list(map(_markdown, row)) for row in (self.headings, *self.rows)]
        rows.insert(1, self._alignments(":--", "--:"))
        lines = [f"| {' | '.join(row)} |" for row in rows]
        below = map(_markdown, filter(None, (self.caption, *self.notes)))
        return "\n\n".join(["\n".join(lines), *below]) + "\n"

    def latex(self) -> str:
        return latex.of_table(self)

    def _is_wider_than_paper(self) -> bool:
        """Even if its cells wrap between words."""
        columns = zip(self.headings, *self.rows, strict=False)
        all_words = (" ".join(map(str, column)).split() for column in columns)
        widths = (max(map(len, own), default=0) for own in all_words)
        return sum(2 + width for width in widths) > _PRINTED_LETTERS

    def _alignments(self, left: str, right: str) -> list[str]:
        return [left if column < self.left else right for column in range(len(self.headings))]


Part = Table | Styled  # of a printout


def with_notes(table: Table, all_rows: int) -> Iterator[Part]:
    """The table and its notes for printing. `all_rows` counts the rows that were cut off too."""
    yield table
    if left_out := all_rows - len(table.rows):
        yield Styled(f"... and {left_out:,} more; --json and to_frame() give all.", "dim")
    yield from (Styled(printable(note), "dim") for note in table.notes)


def html_text(text: str) -> str:
    return escape(text if text.isprintable() else printable(text, keep="\n"))


def _html_cell(cell: object, kind: str, attributes: str) -> str:
    if hasattr(cell, "__html__"):  # a bar, or what a template has made
        return f'<td class="{kind}"{attributes}>{cell.__html__()}</td>'
    kind += " long" * (kind == "words" and len(str(cell)) > _LONG_CELL)
    attributes = f' class="{kind}"{attributes}'
    if isinstance(cell, Styled) and cell.attributes:
        attributes += "".join(f' {k}="{html_text(str(v))}"' for k, v in cell.attributes.items())
    return f"<td{attributes}>{html_text(str(cell))}</td>"


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a quote in front."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


def _markdown(cell: object) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(str(cell)))
