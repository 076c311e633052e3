"""A table that is drawn as text, HTML, CSV, Markdown or LaTeX. Each format escapes users' text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from mrip.common.text import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

MAX_PRINTED_ROWS = 200

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[*"}  # else LaTeX reads them as part of \\
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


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
        classes = self._alignments(' class="words"', ' class="number"')

        def row(cells: Iterable[object]) -> str:
            return f"<tr>{''.join(map(_html_cell, cells, classes))}</tr>"

        heading = '<button title="Sort">{}</button>' if sortable else "{}"
        head = "".join(
            f'<th{kind} scope="col">{heading.format(html_text(text))}</th>'
            for text, kind in zip(self.headings, classes, strict=True)
        )
        parts = (
            '<table class="listing">' if sortable else "<table>",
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
        """Plain LaTeX, which needs no \\usepackage."""
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.headings, *self.rows))
        lines = (
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(self.caption)}}}",
            rf"\begin{{tabular}}{{{''.join(self._alignments('l', 'r'))}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            *(rf"\par\smallskip{{\footnotesize {_latex(note)}\par}}" for note in self.notes),
            r"\end{table}",
        )
        return "\n".join(lines) + "\n"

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


def _html_cell(cell: object, attributes: str) -> str:
    if hasattr(cell, "__html__"):  # a bar, or what a template has made
        return f"<td{attributes}>{cell.__html__()}</td>"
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


def _latex(cell: object) -> str:
    escaped = printable(str(cell)).translate(_LATEX)
    return re.sub(r"(?<![^ ])-(?=\d)", "$-$", escaped)  # a minus sign, not a hyphen
