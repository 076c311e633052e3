"""Each published method through the command line, with two real engines."""

import math

import numpy as np
import pytest

from support import by_name, near

# M/M/1 at load 0.5
EXACT = {
    "wait:mean": 1,
    "wait:var": 3,
    "wait>2": 0.5 * math.exp(-1),
    "wait:p90": 2 * math.log(5),
    "wait:p95": 2 * math.log(10),
    "queue:mean": 0.5,
}
QUEUE = """
    def model(sim):
        wait = 0.0
        while True:
            if wait == 0 and {marks}:
                sim.regenerate()
            sim.observe("wait", wait)
            wait = max(0.0, wait + sim.rng.exponential(1) - sim.rng.exponential(2))
"""


def run_mm1(workspace, method, names, *options):
    estimates = [part for name in names for part in ("-e", name)]
    arguments = ["mm1", "-D", "load=0.5", "-n", 2, "--json", "--method", method, *options]
    return workspace.run("run", *arguments, *estimates)


@pytest.mark.parametrize(
    ("method", "names", "options"),
    [
        ("spectral", ["wait:mean", "wait:var", "wait>2", "queue:mean"], []),
        ("batch-means", ["wait:mean", "wait:var", "wait>2"], ["--warmup", "mser"]),
        ("regenerative", ["wait:mean", "queue:mean"], []),
        ("replications", ["wait:var"], ["--warmup", "100"]),
        ("linear", ["wait:p90"], []),
        ("batching", ["wait:p90"], []),
        ("spectral-p2", ["wait:p90", "wait:p95"], []),
        ("sequest", ["wait:p90", "wait:p95"], []),
    ],
)
def test_a_method_converges_on_the_exact_values(workspace, method, names, options):
    command = run_mm1(workspace, method, names, *options)
    assert command.code == 0, command.stderr
    found = by_name(command.result)
    for name in names:
        assert found[name]["relative_precision"] <= 0.05
        # Fast engines overshoot the precision, to where a method's own bias can show.
        assert found[name]["value"] == pytest.approx(EXACT[name], rel=0.15)


@pytest.mark.long
def test_quasi_independent_gives_quantiles_proportions_and_a_histogram(workspace):
    result = run_mm1(workspace, "quasi-independent", ["wait:p90", "wait>2"]).result
    assert result["status"] == "converged"
    for name, estimate in by_name(result).items():
        assert estimate["value"] == pytest.approx(EXACT[name], rel=0.05)
    histogram = result["histograms"]["wait"]
    edges, below = np.array(histogram["edges"][1:]), np.cumsum(histogram["shares"])
    errors = below - (1 - 0.5 * np.exp(-0.5 * edges))
    assert np.abs(errors).max() < 0.01


@pytest.mark.long
def test_a_model_marks_its_regeneration_points(workspace):
    command = workspace.run_model(QUEUE.format(marks=True), "--method", "regenerative")
    assert command.code == 0, command.stderr
    assert near(by_name(command.result)["wait:mean"], 1)


@pytest.mark.long
def test_a_model_that_marks_none_fails_with_the_way_forward(workspace):
    command = workspace.run_model(QUEUE.format(marks=False), "--method", "regenerative")
    assert command.code == 1
    assert "sim.regenerate()" in command.stderr
    assert "Traceback" not in command.stderr


@pytest.mark.long
def test_replications_takes_each_value_of_a_terminating_model(workspace):
    model = "def model(sim):\n    return sim.rng.normal(0, 3)\n"
    options = ["--terminating", "--method", "replications", "-e", "value:var@10%"]
    estimate = by_name(workspace.run_model(model, *options).result)["value:var"]
    assert (estimate["status"], estimate["discarded"]) == ("converged", 0)
    assert near(estimate, 9)


@pytest.mark.long
def test_a_kind_that_the_method_lacks_is_wrong_usage(workspace):
    command = run_mm1(workspace, "sequest", ["wait:var"])
    assert command.code == 2
    assert "spectral, batch-means, replications" in command.stderr
