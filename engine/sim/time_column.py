"""Finds the column of a returned table that tells the time of each row."""

import functools
import re
from collections.abc import Iterable

ROW_NUMBERS = "none"  # as --time-column, it says that no column is the time
USUAL = "time", "times", "t", "Time"
_CLOCK = "(time|clock)s?(stamp|step|point)?|t|now|date(time)?"
_COUNT = "(step|tick|period|iteration|generation|second|minute|hour|day|week|month|year)s?"
_WHOSE = "(sim|simulation|simulated|model|current|elapsed|env|audit|snapshot)?"
_UNIT = f"(in)?(s|ms|secs?|mins?|h|hrs?|d|elapsed|{_COUNT})"
# From the surest to the least sure
_PLAINLY_TIME = (f"{_WHOSE}({_CLOCK})", f"{_WHOSE}(time|clock){_UNIT}", f"{_WHOSE}{_COUNT}")


@functools.lru_cache(64)
def plain_time_columns(labels: tuple[str, ...]) -> list[str]:
    """Those whose names say that they are the time, the likeliest first. `wait_time` is not."""
    found = [label for label in USUAL if label in labels]
    for pattern in _PLAINLY_TIME:
        found += [label for label in labels if re.fullmatch(pattern, _letters(label))]
    return list(dict.fromkeys(found))


def possible_time_columns(labels: Iterable[str]) -> list[str]:
    """Those that may be the time if their values rise, such as `arrival_time`."""
    return [label for label in labels if re.search("time|clock|date", _letters(label))]


def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", label.casefold())
