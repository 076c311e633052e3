"""A table as a pandas DataFrame."""

from typing import Any

from mrip.controller.results.table import Table
from mrip.controller.views.extras import import_extra


def frame(table: Table) -> Any:
    """Unknown numbers are NaN, also in a column that has no known number at all."""
    pandas = import_extra("pandas", "to_frame()")
    made = pandas.DataFrame(table.rows, columns=table.headings)
    unknown = made.columns[made.isna().all()].difference(["reason", "per", "verdict", "missed"])
    return made.astype(dict.fromkeys(unknown, float))
