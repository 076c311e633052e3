"""One file for each dialect of table. A file is registered by being here and defining a `Dialect`.

`mrip analyse` and `--read` then both read it. A file that no dialect recognises is read as a plain
table, by text/table.py. Define `recognises` in a subclass of one of these classes of dialect.py:

- `RewrittenDialect`, for a tool's layout of text. Give `form`, and `rewrite_line` if each line
  becomes at most one row (see gatling.py). If not, as for runs that stand side by side, give
  `rewrite` (see xvg.py). It is not tried if the user passes --delimiter or --header-line.
- `TextDialect`, for text that needs a parser, such as a tool's XML. Give `read`, which can pass
  dicts through records.py to `arrays.read_arrays` (see jsonlines.py).
- `BinaryDialect`. Give `read`, which can pass columns to `arrays.read_arrays` (see parquet.py).

Dialects are tried in the order of their files' names, with the `general` ones last. So `recognises`
must be quick, and must accept only its own files. Every file here is imported whenever a table is
read: import a large or optional library inside `read`, and list it in common/extras.py.

Columns called `measure`, `value`, `time` and `replication` are understood with no option. What
else a format knows, such as its levels, goes into the `Origin` of its rows (see omnet.py).
"""

import functools
import pkgutil
from importlib import import_module
from typing import Any

from mrip.common.tables.dialect import Dialect


@functools.cache
def dialect_types() -> list[type[Dialect[Any, Any]]]:
    """The registered dialects, in the order in which they are tried."""
    modules = (import_module(f"{__name__}.{one.name}") for one in pkgutil.iter_modules(__path__))
    found = (
        one
        for module in modules
        for one in vars(module).values()
        if isinstance(one, type) and one.__module__ == module.__name__ and issubclass(one, Dialect)
    )
    return sorted(found, key=lambda one: one.general)
