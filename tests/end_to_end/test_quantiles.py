import math

import pytest

from support import by_name, near


def test_several_quantiles_and_a_mean_come_from_one_run(workspace):
    wanted = ["-e", "wait", "-e", "wait:p50", "-e", "wait:p90", "-e", "wait:p99.9@10%"]
    command = workspace.run("run", "mm1", "-D", "load=0.7", "-n", 2, "--json", *wanted)
    assert command.code == 0
    estimates = by_name(command.result)
    assert near(estimates["wait:mean"], 0.7 / 0.3)
    for percent in 50, 90, 99.9:
        assert near(estimates[f"wait:p{percent}"], math.log(0.7 / (1 - percent / 100)) / 0.3)
    histogram = command.result["histograms"]["wait"]
    assert histogram["edges"][0] == 0
    first_bin = 1 - 0.7 * math.exp(-0.3 * histogram["edges"][1])
    assert histogram["shares"][0] == pytest.approx(first_bin, abs=0.04)


def test_a_quantile_on_an_atom_is_the_atom_and_the_run_ends(workspace):
    command = workspace.run("run", "mm1", "-D", "load=0.3", "-n", 2, "--json", "-e", "wait:p50")
    assert command.code == 0
    median = by_name(command.result)["wait:p50"]
    assert median["low"] == median["value"] == median["high"] == 0


def test_awkward_values_get_their_quantiles(workspace):
    model = """
    def model(sim):
        for name in "huge", "tiny", "negative", "whole":
            sim.observe(name, 1e6)
        while True:
            uniform = sim.rng.random(1000)
            sim.observe_many("huge", 1e12 - 1 + 2 * uniform)
            sim.observe_many("tiny", 1e-12 * uniform)
            sim.observe_many("negative", uniform - 2)
            sim.observe_many("whole", sim.rng.poisson(4, 1000))
    """
    wanted = [f"-e{name}:p90" for name in ("huge", "tiny", "negative", "whole")]
    command = workspace.run_model(model, *wanted, "--precision", "1%")
    assert command.code == 0
    estimates = by_name(command.result)
    for name, truth in ("huge", 1e12 + 0.8), ("tiny", 0.9e-12), ("negative", -1.1):
        assert near(estimates[f"{name}:p90"], truth)
    assert estimates["huge:p90"]["high"] - estimates["huge:p90"]["low"] < 0.1
    # P(X ≤ 6) = 0.889 and P(X ≤ 7) = 0.949.
    assert estimates["whole:p90"]["low"] == estimates["whole:p90"]["high"] == 7


def test_a_level_is_weighted_by_time(workspace):
    model = """
    def model(sim):
        now = 0.0
        while True:
            for value, mean in (1, 1), (0, 9):
                sim.level("busy", value, at=now)
                now += sim.rng.exponential(mean)
    """
    command = workspace.run_model(model, "-e", "busy:p75", "-e", "busy:p95")
    assert command.code == 0
    estimates = by_name(command.result)
    assert (estimates["busy:p75"]["value"], estimates["busy:p95"]["value"]) == (0, 1)


@pytest.mark.long
def test_a_quantile_across_replications_has_the_same_digits_on_any_number_of_engines(workspace):
    model = "def model(sim): return sim.rng.exponential()"
    options = "--terminating", "-e", "value:p90", "--seed", 1
    one, three = (workspace.run_model(model, *options, engines=n).result for n in (1, 3))
    assert one["estimates"] == three["estimates"]
    assert near(by_name(one)["value:p90"], math.log(10))


@pytest.mark.long
def test_a_resumed_run_keeps_the_earlier_distributions_and_their_digits(workspace):
    model = """
    def model(sim):
        while True:
            sim.observe_many("x", 1e12 + sim.rng.uniform(-1, 1, 1000))
    """
    first = workspace.run_model(model, "-e", "x:p90", "--abs-precision", 0.01, "--out", "out")
    resumed = workspace.run("resume", "out", "--abs-precision", 0.001, "--json")
    assert (first.code, resumed.code) == (0, 0)
    estimate = by_name(resumed.result)["x:p90"]
    assert estimate["value"] == pytest.approx(1e12 + 0.8, rel=0, abs=0.003)
    counts = {engine["id"]: engine["observations"] for engine in resumed.result["engines"]}
    assert all(counts[one["id"]] >= one["observations"] for one in first.result["engines"])
    assert estimate["observations"] + estimate["discarded"] == sum(counts.values())
