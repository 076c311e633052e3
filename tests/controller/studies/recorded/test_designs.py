"""Tables that hold several designs, whose results must not be pooled in silence."""

import io
import itertools
import sys

import numpy as np
import pandas as pd
import pytest

from mrip.controller.api.analyse import analyse


def grid(iterations, steps=1):
    """As Mesa's batch_run gives it. The arguments have no effect, so only their pattern tells."""
    rng = np.random.default_rng(1)
    runs = itertools.product(range(iterations), [10, 20, 40], [0.5, 0.9])
    return pd.DataFrame(
        {"RunId": run, "iteration": i, "Step": step, "N": n, "p": p, "x": rng.normal(5)}
        for run, (i, n, p) in enumerate(runs)
        for step in range(steps)
    )


def means(result):
    return {e.name.removesuffix(":mean"): e.value for e in result.estimates if e.requested}


def of_each_design(frame):
    found = frame.groupby(["N", "p"]).x.mean()
    return pytest.approx({f"x[N={n}, p={p}]": mean for (n, p), mean in found.items()})


@pytest.mark.parametrize(
    "frame",
    [
        grid(8),
        grid(3, steps=4),
        grid(8).sample(frac=1, random_state=1),
        grid(8)[["N", "p", "x"]],
        grid(12).sort_values(["N", "p"]).drop(columns="RunId").rename(columns={"iteration": "rep"}),
        grid(8).drop(columns="RunId").rename(columns={"iteration": "i"}),
        grid(12).rename(columns={"iteration": "seed"}),
    ],
    ids=["Mesa", "steps", "shuffled", "bare", "blocks", "unnamed counter", "seeds"],
)
def test_each_design_gets_its_own_result(frame):
    result = analyse(frame, terminating=True, estimate="x")
    assert means(result) == of_each_design(frame)
    assert "differ in 'N', 'p'" in result.notes[0] and "--ignore N --ignore p" in result.notes[0]
    assert not any(one.missing for one in result.estimates)


def test_one_design_can_be_asked_for_or_all_be_pooled():
    frame = grid(8)
    one = analyse(frame, terminating=True, estimate="x[N=10, p=0.9]")
    assert means(one) == pytest.approx({"x[N=10, p=0.9]": frame.x[1::6].mean()})
    pooled = analyse(frame, terminating=True, estimate="x", ignore=["N", "p"])
    assert means(pooled) == pytest.approx({"x": frame.x.mean()})


def test_designs_in_files_of_their_own_or_in_a_long_table():
    frame = grid(3, steps=12)
    files = [own[["N", "p", "x"]] for _, own in frame.groupby("RunId")]
    assert means(analyse(files, terminating=True, estimate="x")) == of_each_design(frame)
    long = (
        grid(8)
        .assign(y=1.5)
        .melt(["RunId", "N", "p"], ["x", "y"])
        .sort_values("RunId", kind="stable")
    )
    assert means(analyse(long, terminating=True, estimate="x")) == of_each_design(grid(8))


def test_netlogo_says_which_columns_are_arguments(tmp_path):
    """Its parallel runs come in any order, and here one of them is missing."""
    frame = grid(2, steps=3).query("RunId != 4").sample(frac=1, random_state=1)
    table = frame.sort_values("Step").assign(size=7)[["RunId", "N", "size", "p", "Step", "x"]]
    text = table.rename(columns={"RunId": "[run number]", "Step": "[step]"}).to_csv(index=False)
    (path := tmp_path / "table.csv").write_text('"BehaviorSpace results"\n"a.nlogo"\n' + text)
    result = analyse(path, terminating=True, estimate="x")
    assert means(result) == of_each_design(frame) and result.observations == 11


def test_a_design_that_begins_late_in_a_long_table_is_found():
    frame = pd.DataFrame(
        {"run": np.arange(4).repeat(40_000), "load": np.repeat([0.5, 0.9], 80_000)}
    )
    frame["x"] = np.random.default_rng(1).normal(10 * frame.load)
    found = means(analyse(frame, estimate="x"))
    assert found == pytest.approx({"x[load=0.5]": 5, "x[load=0.9]": 9}, abs=0.02)


def test_the_reads_and_writes_of_fio_stay_apart(tmp_path):
    writes = np.random.default_rng(1).integers(0, 2, 60)
    rows = (f"{t}, {100 + 800 * way}, {way}, 4096, 0\n" for t, way in enumerate(writes))
    (path := tmp_path / "job_clat.1.log").write_text("".join(rows))
    found = means(analyse(path, estimate="column2"))
    assert found == {"column2[column3=0]": 100, "column2[column3=1]": 900}


@pytest.mark.parametrize(
    "servers",
    [[2] * 9 + [3] * 30, [2, 3, 3, 2, 3, 2, 2, 3], [2, 3, 4] * 9 + [2, 4] + [2, 3, 4] * 9],
)
def test_a_column_that_may_be_an_argument_is_flagged(servers):
    values = np.random.default_rng(1).normal(size=len(servers))
    *_, note = analyse({"servers": servers, "x": values}, terminating=True).notes
    assert "'servers' may be an argument" in note and "--measure servers" in note


def test_designs_that_each_count_their_replications_from_one():
    frame = pd.DataFrame(itertools.product(2 ** np.arange(12), range(5)), columns=["size", "rep"])
    frame["x"] = np.random.default_rng(1).normal(size=len(frame))
    truth = {f"x[size={n}]": mean for n, mean in frame.groupby("size").x.mean().items()}
    assert means(analyse(frame, terminating=True)) == pytest.approx(truth)
    like_a_clock = frame.assign(size=np.log2(frame["size"]))
    for doubtful in like_a_clock, frame[:15].sort_values(["rep", "size"]):
        assert "'size' may be an argument" in str(analyse(doubtful, terminating=True).notes)


def test_a_pipe_cannot_be_read_twice_and_gets_the_option(monkeypatch):
    text = grid(8).to_csv(index=False).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text))))
    with pytest.raises(ValueError, match="--measure N --measure p"):
        analyse("-", terminating=True)


@pytest.mark.parametrize("count", [20, 50, 200])
def test_results_with_few_values_are_no_designs(count):
    for rng in map(np.random.default_rng, range(5)):
        lost = rng.poisson(1, count)
        table = {
            "run": range(count),
            "worker": np.arange(count) % 4,
            "won": rng.integers(0, 2, count),
        }
        table |= {"lost": lost, "cost": lost + rng.random(count), "beds": [5] * count}
        result = analyse(table, terminating=True, estimate="cost")
        assert list(means(result)) == ["cost"]
        assert not any("design" in note for note in result.notes)
