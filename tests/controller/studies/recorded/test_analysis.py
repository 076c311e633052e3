import json
import re
import tracemalloc

import numpy as np
import pytest
from click.testing import CliRunner

from mrip.common import textfile
from mrip.controller.cli.main import main
from mrip.controller.studies.recorded import grouping
from support import Wire, by_name, near


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, delimiter=",", **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    with open(name, "w") as file:  # noqa: PTH123
        file.writelines(delimiter.join(map(str, row)) + "\n" for row in [columns, *rows])
    return name


def invoke(*arguments, **options):
    return CliRunner().invoke(main, ["analyse", *arguments], catch_exceptions=False, **options)


def analyse(*arguments, **options):
    done = invoke(*arguments, "--json", **options)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def waits(seed, count, load=0.5):
    """The waits of an M/M/1 queue, by Lindley's recursion."""
    rng = np.random.default_rng(seed)
    walk = np.append(
        0, np.cumsum(rng.exponential(1, count - 1) - rng.exponential(1 / load, count - 1))
    )
    return walk - np.minimum.accumulate(walk)


def test_files_are_pooled_and_meet_queueing_theory():
    files = [save(f"{seed}.csv", wait=waits(seed, 40_000)) for seed in range(3)]
    result = analyse(*files, "-e", "wait", "-e", "wait:p95", "-e", "wait>0", "--precision", "10%")
    found = by_name(result)
    assert (result["status"], result["observations"]) == ("converged", 120_000)
    assert near(found["wait:mean"], 1)
    assert near(found["wait:p95"], 2 * np.log(10))
    assert near(found["wait>0"], 0.5)


@pytest.mark.parametrize("method", ["auto", "spectral"])
def test_the_analysis_is_that_of_a_run(method):
    wire = Wire(method=method, precision=0.001)
    wire.observe(0, "wait", values := waits(1, 30_000))
    wire.report(0)
    live = wire.result()["wait"]
    [recorded] = analyse(save("a.csv", wait=values), "--method", method)["estimates"]
    assert recorded["discarded"] == live.discarded
    assert recorded["value"] == pytest.approx(live.value)
    if method == "auto":  # a run pays for looking again and again; a recording is looked at once
        assert recorded["high"] - recorded["low"] <= live.high - live.low
    else:
        assert [recorded["low"], recorded["high"]] == pytest.approx([live.low, live.high])


def test_every_form_of_the_same_data_gives_the_same_digits(monkeypatch):
    first, second = waits(1, 9000), waits(2, 9000)
    expected = analyse(save("a.csv", wait=first), save("b.csv", Wait=second))["estimates"]
    monkeypatch.setattr(textfile, "CHUNK_CHARACTERS", 70_000)
    mixed, run = np.column_stack([first, second]).ravel(), np.tile(["a", "b"], 9000)
    save("mixed.csv", ";", row=np.arange(18_000), run=run, wait=mixed)
    save("long.csv", run=run, metric=["wait"] * 18_000, value=mixed)
    np.save("mixed.npy", np.rec.fromarrays([run, mixed], names="run,wait"))
    for name in "mixed.csv", "long.csv", "mixed.npy":
        assert analyse(name, "--replication", "run")["estimates"] == expected
    printed = "".join(f"wait {value!r}\n" for value in first.tolist())
    assert analyse("-", "b.csv", input=printed)["estimates"] == expected


def test_a_programs_printed_measures_stay_apart():
    result = analyse("-", "--terminating", input="wait 1\nsize 10\nwait 3\nsize 30\n")
    assert {e["name"]: e["value"] for e in result["estimates"]} == {"wait:mean": 2, "size:mean": 20}


def test_it_says_about_how_much_more_is_needed():
    # ±1% of a mean of 1 with a standard deviation of 1 takes (1.96 / 0.01)² = 38,416 values.
    values = np.random.default_rng(1).normal(1, 1, 10_000)
    done = invoke(save("a.csv", x=values), "--terminating", "--precision", "1%")
    more = re.search(r"10,000 replications.* not enough .* About ([\d,]+) more", done.stdout)
    assert done.exit_code == 3
    assert int(more[1].replace(",", "")) == pytest.approx(28_416, rel=0.15)


def test_a_trend_is_never_enough():
    values = np.linspace(0, 50, 20_000) + np.random.default_rng(1).normal(size=20_000)
    result = analyse(save("a.csv", x=values))
    assert result["status"] == "limit"
    assert "drifting" in result["estimates"][0]["reason"]


def test_a_constant_column_holds_up_nothing():
    values = np.random.default_rng(1).normal(10, 1, 10_000)
    result = analyse(save("a.csv", x=values, lost=np.zeros(10_000)))
    assert (result["status"], by_name(result)["lost:mean"]["status"]) == ("converged", "constant")


def test_copies_of_a_replication_are_no_evidence():
    values = np.random.default_rng(1).normal(10, 1, 10_000)
    done = invoke(save("a.csv", x=values), save("b.csv", x=values))
    assert done.exit_code == 1
    assert "very same values" in done.stderr


@pytest.mark.parametrize("dated", [False, True])
def test_a_level_is_weighted_by_time(dated):
    held = np.random.default_rng(1).exponential(np.tile([1, 9], 10_000))
    times = np.append(0, held[:-1]).cumsum()
    if dated:
        times = (np.datetime64("2024-01-31") + (times * 1e3).astype("m8[ms]")).astype(str)
    [busy] = analyse(save("a.csv", t=times, busy=[1, 0] * 10_000), "--time", "t")["estimates"]
    assert near(busy, 0.1)


def test_a_terminating_replication_of_many_rows_counts_once():
    text = "day,t,x\n1,0,1\n1,1,5\n1,4,\n2,0,10\n2,1,10\n"
    options = "-", "--terminating", "--replication", "day"
    assert analyse(*options, "--ignore", "t", input=text)["estimates"][0]["value"] == (3 + 10) / 2
    assert analyse(*options, "--time", "t", input=text)["estimates"][0]["value"] == (4 + 10) / 2


def test_a_column_marks_the_regeneration_points():
    values = waits(1, 60_000)
    save("a.csv", wait=values, fresh=values == 0)
    [wait] = analyse("a.csv", "--method", "regenerative", "--regenerate", "fresh")["estimates"]
    assert near(wait, 1)


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("- --time t", "t,x\n1,5\n\n3,6\n2,7\n", "line 5: time goes backwards"),
        ("- --time t", "t,x\n1,5\n,6\n", "line 3: the time is missing"),
        ("- --time t", "t,x\n01/02/2024,5\n", "line 2: the time '01/02/2024' is neither"),
        ("- --replication r", "r,x\n1,5\n,6\n", "line 3: the replication is missing"),
        ("- --replication r", "r,x\n1,5\n2,6\n3,7\n4,8\n", "over 3, the limit"),
        ("- -e y", "x,y\n1,\n", "no values of 'y'"),
        ("- -e x:curve --terminating", "x\n1\n", "needs a model to run"),
        ("- --terminating --per observation", "x\n1\n", "which rows make one replication"),
        ("- --terminating --time t", "t,x\n1,2\n", "no use for --time"),
        ("- --restart splt", "1\n", "Did you mean 'split'"),
        ("- --method regenerative", "1\n", "--regenerate"),
        ("- --delimiter ab", "1\n", "cannot be a delimiter"),
        ("- --header-line 9", "1\n", "empty"),
        ("-", "1e300\n2e300\n", "too large"),
        ("absent.csv", "", "Cannot read absent.csv"),
        ("a.csv ./a.csv", "", "given twice"),
    ],
)
def test_a_mistake_is_a_usage_error(monkeypatch, arguments, text, message):
    monkeypatch.setattr(grouping, "MAX_ACCUMULATORS", 3)
    done = invoke(*arguments.split(), input=text)
    assert done.exit_code == 2
    assert message in done.stderr


def test_memory_does_not_grow_with_the_file(monkeypatch):
    monkeypatch.setattr(textfile, "CHUNK_CHARACTERS", 70_000)
    peaks = []
    for count in 20_000, 20_000, 200_000:
        save("a.csv", wait=waits(1, count))
        tracemalloc.start()
        analyse("a.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 180_000 * 8 / 4


def test_an_estimate_of_a_column_is_one_of_each_label():
    rng = np.random.default_rng(1)
    busy = np.column_stack([rng.random(3000) < 0.2, rng.random(3000) < 0.7]).ravel()
    save("a.csv", t=np.arange(6000) // 2, machine=["saw", "lathe"] * 3000, busy=busy, limit=busy)
    done = invoke("a.csv", "--time", "t", "-e", "busy", "-e", "busy==0", "--json")
    found = {e["name"]: e for e in json.loads(done.stdout)["estimates"] if e["requested"]}
    truth = {"saw.busy:mean": 0.2, "lathe.busy:mean": 0.7, "saw.busy==0": 0.8, "lathe.busy==0": 0.3}
    assert list(found) == list(truth)
    assert all(near(found[name], value) for name, value in truth.items())
    assert "Read a.csv: commas" in done.stderr and "named by 'machine' (--measure)" in done.stderr


def test_busy_days_weigh_more_per_observation():
    """Half the days have 2 customers who wait 1, and half have 18 who wait 9, on average."""
    rng = np.random.default_rng(1)
    sizes = rng.choice([2, 18], 600)
    save("a.csv", day=np.arange(600).repeat(sizes), wait=rng.exponential(sizes.repeat(sizes) / 2))
    options = "a.csv", "--terminating", "--replication", "day", "-e", "wait", "-e", "wait>9"
    day, _ = analyse(*options)["estimates"]
    customer, late = analyse(*options, "--per", "observation")["estimates"]
    assert near(day, 5) and day["per"] == "replication"
    assert near(customer, 8.2) and customer["per"] == "observation"
    assert near(late, 0.9 * np.exp(-1) + 0.1 * np.exp(-9))


def test_each_file_may_be_a_terminating_replication():
    files = [save(f"{n}.csv", x=[n] * (n + 1), y=[1 if n else ""] * (n + 1)) for n in range(3)]
    result = analyse(*files, "--terminating", "--replication", "file")
    x, y = result["estimates"]
    assert (result["observations"], x["value"], x["missing"], y["missing"]) == (3, 1, 0, 1)
    assert "--replication file" in str(analyse(*files, "--terminating")["notes"])


def test_the_least_lengths_hold():
    values = np.random.default_rng(1).normal(100, 1, 2000)
    few, many = save("few.csv", x=values[:12]), save("many.csv", x=values)
    assert analyse(few, "--terminating")["status"] == "limit"
    assert analyse(few, "--terminating", "--min-replications", "10")["status"] == "converged"
    assert analyse(many)["status"] == "converged"
    short = analyse(many, "--min-observations", "5000")
    assert short["status"] == "limit" and "About 3,000 more" in short["reason"]


def test_warnings_name_the_replication():
    values = np.random.default_rng(1).normal(10, 1, (4, 1500))
    values[2, 10:] = 10.5
    result = analyse(save("a.csv", chain=np.arange(4).repeat(1500), x=values.ravel()))
    [found] = result["warnings"]
    assert (result["status"], found["code"]) == ("unreachable", "stuck")
    assert "a.csv:2" in found["text"] and found["text"] in result["notes"]


def test_a_time_of_day_runs_on_past_midnight():
    text = "at,busy\n23:00:00,1\n23:30:00,0\n00:30:00,1\n01:00:00,0\n"
    result = analyse("-", "--time", "at", "--terminating", "--replication", "file", input=text)
    assert result["estimates"][0]["value"] == 0.5
