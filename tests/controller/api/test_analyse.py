"""`analyse` on data in memory."""

import inspect
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from mrip.controller.api.analyse import READING_OPTIONS, analyse
from mrip.controller.api.run import ANALYSIS_OPTIONS

WAITS = np.random.default_rng(1).exponential(size=(2, 3000))
Row = namedtuple("Row", "value")


def test_every_option_is_a_documented_keyword():
    keywords = set(inspect.signature(analyse).parameters)
    assert keywords == {o.keyword for o in (*ANALYSIS_OPTIONS, *READING_OPTIONS)} | {
        "data",
        "explain",
    }
    assert all(f"\n        {keyword}: " in analyse.__doc__ for keyword in keywords)


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("run") / "waits.npy" for _ in WAITS]
    for path, values in zip(paths, WAITS, strict=True):
        np.save(path, values)
    return analyse(paths[0]).estimates, analyse(paths).estimates


@pytest.mark.parametrize(
    "dress",
    [
        np.asarray,
        np.ndarray.tolist,
        lambda values: tuple(values),
        pd.Series,
        lambda values: pd.Series(values, dtype="Float64", name="value"),
        lambda values: pd.DataFrame({"who": "Al", "value": values}),
        lambda values: {"value": values},
        lambda values: [{"value": value} for value in values],
        lambda values: [Row(value) for value in values],
        lambda values: np.ma.masked_less(np.append(values, -1), 0),
        lambda values: [None, *values, float("nan")],
    ],
)
def test_data_in_memory_give_the_digits_of_a_file(from_files, dress):
    one, both = from_files
    assert analyse(dress(WAITS[0])).estimates == one
    assert analyse([dress(values) for values in WAITS]).estimates == both


def test_a_frame_has_times_and_labels():
    frame = pd.DataFrame(
        {"resource": ["a", "b"] * 3, "busy": [1, 0, 0, 1, 0, 0]},
        pd.DatetimeIndex(pd.to_datetime([0, 0, 1, 2, 4, 4], unit="h", utc=True), name="at"),
    )
    result = analyse([frame, frame.copy()], time="at", terminating=True, estimate="busy")
    assert (result["a.busy"].value, result["b.busy"].value) == (0.25, 0.5)


def test_summary_rows_are_replications():
    rows = [pd.Series({"wait": wait, "policy": "fifo"}) for wait in (1, np.nan, 3)]
    wait = analyse(rows, terminating=True)["wait"]
    assert (wait.value, wait.missing) == (2, 1)


def test_each_table_of_a_list_is_a_terminating_replication():
    result = analyse([[1, 1, 1], [5]], terminating=True)
    assert (result.observations, result["value"].value) == (2, 3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no rows"),
        (3.5, "is one float"),
        ({1.5, 2.5}, "is a set"),
        (np.zeros((2, 2, 2)), "has the shape"),
        ([(1, 2)] * 30, "could be rows or replications"),
        ({"a": [1, 2], "b": [1]}, "from 1 to 2 values"),
        ([1, 2, "oops"], "index 2: 'oops'"),
        ([1, float("inf")], "index 1: 'inf'"),
        pytest.param([1, 10**5000], "index 1: 'inf'", id="5000 digits"),
        ([WAITS] * 2, "given twice"),
        (np.array([1j, 2j]), "No column of numbers"),
    ],
)
def test_unfit_data_are_refused(data, message):
    with pytest.raises(ValueError, match=message):
        analyse(data)
