"""Turns the numbers, durations and dates that a model gives into floats."""

import datetime
import struct
import warnings
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip.common.arrays import Floats

# What `array` and `struct` raise on something that is no plain number. numpy only warns as it
# turns a masked value into NaN; making that an error spares `sim.observe` a test on every call.
NOT_PLAIN = (TypeError, ValueError, OverflowError, UserWarning, struct.error)
warnings.filterwarnings("error", ".*converting a masked element", UserWarning, r"mrip\.engine\.")

# `array` and `struct` accept some values of these types, but read them unlike `to_float`.
MISREAD_TYPES = (np.timedelta64, np.datetime64, np.float16, np.ndarray)

_SECOND = np.timedelta64(1, "s")


def to_float(value: Any) -> float | None:
    """A number as itself, and a duration in seconds. None if it is masked.

    Raises one of NOT_PLAIN on anything else.
    """
    if isinstance(value, np.ndarray) and not value.ndim:
        return None if np.ma.is_masked(value) else to_float(value[()])
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / _SECOND)
    if isinstance(value, np.float16):
        return float(str(value))  # as it prints, so that a float16 0.3 equals a threshold of 0.3
    if isinstance(value, np.datetime64):
        raise TypeError
    number: float = array("d", [value])[0]  # unlike float(), this refuses text
    return number


def to_time(at: Any) -> float | None:
    """Like `to_float`, and a date counts in seconds from 1970."""
    if isinstance(at, np.datetime64):
        return float((at - np.datetime64(0, "s")) / _SECOND)
    if isinstance(at, datetime.datetime):
        # With no time zone it counts as UTC: in the host's zone, clocks could go back in autumn.
        return (at if at.tzinfo else at.replace(tzinfo=datetime.UTC)).timestamp()
    if isinstance(at, datetime.date):
        return to_time(datetime.datetime.combine(at, datetime.time()))
    return to_float(at)


def to_floats(values: NDArray[Any]) -> Floats | None:
    """`to_float` of each value at numpy's speed, or None if their type needs a loop."""
    if values.dtype == np.float16:
        distinct, places = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(np.float64)[places]
    if values.dtype.kind in "biuf":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind == "m":
        seconds: Floats = values / _SECOND
        return seconds
    return None
