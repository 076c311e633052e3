from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from mrip.common import wire
from mrip.common.errors import UsageError
from mrip.controller.studies.inputs.ranges import Range, read_ranges

SOURCE = """
class Param:
    beds = 3
    stay: float = 2
def model(sim, bare, count: int, rate: float = 1, staff=[4] * 8, *, size=2, load=0.5, param=None):
    pass
class Ward:
    def __init__(self, nurses=2): pass
    def run(self, days: int): pass
"""


@dataclass
class Param:
    beds: int = 3
    stay: float = 2


PARAM = Param()


def model(sim, bare, count: int, rate: float = 1, staff=(4,) * 8, *, size=2, load=0.5, param=PARAM):
    pass


@pytest.mark.parametrize("in_file", [False, True])
def test_a_range_is_whole_if_its_ends_and_its_argument_are(in_file, tmp_path):
    (path := tmp_path / "m.py").write_text(SOURCE)
    whole = "count=1..5", "staff[8]=1..5", "size=1..5", "bare=1..5:whole", "param.beds=1..5"
    real = "bare=1..5", "rate=1..5", "load=1..5", "size=1.0..5", "size=1..5:real", "param.stay=1..5"
    for text in whole + real:
        [found] = read_ranges(text, str(path) if in_file else model)
        assert found.whole == (text in whole), text
    assert all(one.whole for one in read_ranges(["nurses=1..4", "days=1..9"], f"{path}:Ward.run"))


def test_the_forms_of_python_and_of_the_command_line_agree():
    typed = read_ranges(["rate=0.01..10:log", "staff[8]=1..12", "bare=1..3:whole"], model)
    given = {"rate": (0.01, 10, "log"), "staff[8]": (1, 12), "bare": range(1, 4)}
    assert typed == read_ranges(given, model)
    assert typed[:2] == (Range("rate", 0.01, 10, log=True), Range("staff", 1, 12, True, size=8))
    assert [wire.build(Range, wire.unpack(wire.pack(one))) for one in typed] == list(typed)


def test_shares_cover_a_range_evenly():
    counts = Counter(Range("n", -1, 2, whole=True).at((i + 0.5) / 400) for i in range(400))
    assert counts == {-1: 100, 0: 100, 1: 100, 2: 100}
    assert Range("x", 0.01, 100, log=True).at(0.75) == pytest.approx(10)
    rng = np.random.default_rng(1)
    for _ in range(200):
        low, whole, log = int(rng.integers(1, 50)), *(rng.random(2) < 0.5).tolist()
        one = Range("x", low, low + int(rng.integers(1, 500)), whole, log)
        assert one.low <= one.at(0) < one.at(1) <= one.high
        value = one.at(rng.random())
        assert type(value) is (int if whole else float)
        assert one.at(one.share_of(value)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("x=3..3", "only one value"),
        ("x=5..3", "low to high"),
        ("x=0..3:log", "above 0"),
        ("x=1..3:lgo", "not :lgo"),
        ("x=1:3", "NAME=LOW..HIGH"),
        ("x=1.5..3:whole", "whole numbers too"),
        ("x[0]=1..3", "its length"),
        ("x[]=1..3", "its length"),
        ("x=-1e308..1e308", "too wide"),
        (["x=1..2", "x[2]=1..2"], "twice"),
    ],
)
def test_a_bad_range_is_refused(given, cause):
    with pytest.raises(UsageError, match=cause):
        read_ranges(given, model)
