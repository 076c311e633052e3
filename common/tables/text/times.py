"""Dates, times of day and durations, as seconds."""

from datetime import UTC, datetime

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.tables.rows import UNUSABLE, Texts
from mrip.common.tables.text.cells import duration, is_empty

_DAY = 86_400
_OVER_MIDNIGHT = _DAY - 7200  # seconds; a longer jump is taken for a short step across midnight


def seconds_of(text: str, dates: bool) -> float:
    """NaN for an empty cell. A date is UNUSABLE unless `dates` allows it."""
    if (seconds := duration(text := text.strip())) is not None:
        return seconds
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return np.nan if is_empty(text) or text == "NaT" else UNUSABLE
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if dates else UNUSABLE


def column_of_seconds(cells: Texts, dates: bool) -> Floats:
    return np.array([seconds_of(cell, dates) for cell in cells.tolist()], np.float64)


def are_durations(sample: list[str]) -> bool:
    return any(duration(cell.strip()) is not None for cell in sample[:100])


class Midnights:
    """Makes times of day continue past midnight: after 23:59, 00:01 becomes 24:01."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._days = 0

    def passed(self, seconds: Floats) -> Floats:
        if not (seconds < _DAY).all():  # dates, long durations, or a fault that is reported later
            return seconds
        steps = np.diff(seconds, prepend=seconds[0] if self._last is None else self._last)
        days = self._days + np.cumsum((steps < -_OVER_MIDNIGHT) * 1 - (steps > _OVER_MIDNIGHT))
        self._last, self._days = seconds[-1], days[-1]
        return np.asarray(seconds + days * _DAY, np.float64)
