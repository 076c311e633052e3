"""Writes charts as figure files for a paper, each named for its title."""

import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from mrip.common.errors import MripError, UsageError
from mrip.common.text import printable
from mrip.controller.results.charts import Chart
from mrip.controller.views.drawing.figures import save
from mrip.controller.views.drawing.layout import Layout
from mrip.controller.views.extras import import_extra

_MAX_NAME_LENGTH = 50
_DETAILS = re.compile(r", per \w+,|, with its .*|[:;] .*| from .*(?=, (for|against) )")


def write_figures(
    charts: Sequence[Chart], folder: Path, ending: str, announce: Callable[[str], None]
) -> None:
    """Announces each file with its caption, which is not in the figure."""
    import_extra("matplotlib", "--figures")
    layouts = [layout for layout in map(Layout, charts) if layout.shapes]
    if not layouts:
        raise UsageError("There is nothing to plot, since the folder has no estimates so far.")
    taken: set[str] = set()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for layout in layouts:
            path = folder / f"{_name(layout.chart.title, taken)}.{ending}"
            with warnings.catch_warnings(record=True) as caught:
                save(layout, path)
            announce(printable(f"{path}: {layout.chart.title}. {layout.note}".rstrip()))
            if ending != "svg" and any("Glyph" in str(one.message) for one in caught):
                announce("    Its font lacks some letters of the names. SVG keeps them all.")
    except OSError as error:
        raise MripError(f"Cannot write figures in {folder}: {error.strerror}.") from None


def _name(title: str, taken: set[str]) -> str:
    """One that is not yet `taken`, to which it is added. It omits the title's details."""
    plain = " ".join(re.findall(r"[^\W_]+", _DETAILS.sub("", title).lower().replace("'", "")))
    name = stem = textwrap.wrap(plain or "figure", _MAX_NAME_LENGTH)[0].replace(" ", "-")
    for number in range(2, len(taken) + 2):
        name = f"{stem}-{number}" if name in taken else name
    taken.add(name)
    return name
