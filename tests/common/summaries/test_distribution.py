from dataclasses import replace

import numpy as np
import pytest

from mrip.common import wire
from mrip.common.errors import ProtocolError
from mrip.common.summaries.distribution import Distribution


def shares(*numbers):
    return np.array(numbers, "<f4").tobytes()


SAMPLE = Distribution(1, 2, np.array([1.0, 2.0, 3.0]), b"\0\0\1", shares(0.25, 0.75, 1))


def test_points_are_packed_as_shares_of_their_batch():
    batches = np.array([0, 0, 1], np.uint8)
    built = Distribution.of_points(1, 2, SAMPLE.values, batches, np.array([2.0, 6, 7]), timed=True)
    built.check()
    assert wire.pack(built) == wire.pack(replace(SAMPLE, durations=np.array([8.0, 7.0])))


@pytest.mark.parametrize(
    "damage",
    [
        {"batch": 0},
        {"batch": 3},
        {"batch": 2, "count": 4},
        {"count": -1},
        {"count": 0},
        {"count": 9},
        {"count": 2**60},
        {"values": np.array([1.0, 2.0])},
        {"values": np.array([-1.7e308, 2.0, 1.7e308])},
        {"packed_batches": b"\0\0\2"},
        {"packed_batches": b"\0\0\0"},
        {"packed_shares": b"\0" * 11},
        {"packed_shares": shares(0.25, 0.5, 1)},
        {"packed_shares": shares(-1, 2, 1)},
        {"packed_shares": shares(np.nan, 0.75, 1)},
        {"packed_shares": shares(np.inf, 0.75, 1)},
        {"durations": np.array([1.0])},
        {"durations": np.array([1.0, 0.0])},
        {"durations": np.array([1.7e308, 1.7e308])},
        {
            "count": 1,
            "values": np.zeros(2**16),
            "packed_batches": bytes(2**16),
            "packed_shares": shares(2**-16) * 2**16,
        },
    ],
    ids=",".join,
)
def test_a_damaged_distribution_is_refused(damage):
    wire.build(Distribution, wire.unpack(wire.pack(SAMPLE)))
    with pytest.raises(ProtocolError):
        wire.build(Distribution, wire.unpack(wire.pack(replace(SAMPLE, **damage))))
