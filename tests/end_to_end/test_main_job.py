import sys

import pytest

from support import ROOT, by_name, near

MM3_MEAN_WAIT = 40 / 9


@pytest.mark.parametrize("example", ["bank.py", "bank_ciw.py"])
def test_the_bank_agrees_with_queueing_theory(workspace, example):
    command = workspace.run("run", ROOT / "examples" / example, "-n", 2, "--json")
    result = command.result
    [wait] = result["estimates"]
    assert (command.code, result["format"], result["status"]) == (0, 1, "converged")
    assert (wait["name"], wait["status"], wait["reason"]) == ("wait:mean", "converged", None)
    assert near(wait, MM3_MEAN_WAIT) and wait["relative_precision"] <= 0.05
    assert [engine["state"] for engine in result["engines"]] == ["stopped"] * 2
    counts = [engine["observations"] for engine in result["engines"]]
    assert min(counts) > 0
    assert sum(counts) == result["observations"] == wait["observations"] + wait["discarded"]


def test_kinds_of_estimate_mix_in_one_run(workspace):
    exact = {"wait:var": 24, "wait>2": 0.53626, "queue:mean": 3.2, "response:p90": 11.5129}
    options = [word for name in exact for word in ("-e", name)]
    estimates = by_name(workspace.run("run", "mm1", "-n", 2, *options, "--json").result)
    assert list(estimates) == list(exact)
    assert all(near(estimates[name], truth) for name, truth in exact.items())


def test_reproducible_digits_do_not_depend_on_speed(workspace):
    model = """
        import os, time
        def model(sim):
            pause = int.from_bytes(os.urandom(1)) * 1e-5
            while True:
                for value in sim.rng.exponential(size=500):
                    sim.observe("x", value)
                sim.observe_many("y", sim.stream("y").normal(10, 1, 2000))
                time.sleep(pause)
    """
    first, again, other = (
        workspace.run_model(
            model, "--reproducible", "--seed", seed, "--precision", "0.5%", engines=3
        ).result
        for seed in (7, 7, 8)
    )
    assert first["status"] == "converged" and first["seed"] == "7"
    assert first["estimates"] == again["estimates"] != other["estimates"]


def test_the_limit_on_observations(workspace):
    command = workspace.run("run", "mm1", "-n", 2, "--max-observations", "1e4", "--json")
    assert (command.code, command.result["status"]) == (3, "limit")
    assert 10_000 <= command.result["observations"] <= 10_500


def test_the_table_is_rounded_and_the_seed_is_shown(workspace):
    command = workspace.run("run", "normal", "-D", "sd=1", "-n", 1, "--seed", 5)
    [row] = [line.split() for line in command.stdout.splitlines() if "value:mean" in line]
    assert len(row[1].partition(".")[2]) == 3  # the half-width is about 0.04
    assert "Converged." in command.stdout and "Seed 5" in command.stdout


def test_a_function_without_a_file_runs_from_python(workspace):
    program = """
from random import expovariate
import mrip.controller

def model(sim, rates):
    while True:
        sim.observe("gap", expovariate(sum(rates)))

result = mrip.controller.run(model, engines=2, precision=0.01, params={"rates": (1, 3)}, seed=1)
assert result["gap"] is result["gap:mean"]
import json; print(json.dumps(result.to_dict()))
"""
    result = workspace.spawn(sys.executable, "-c", program).result
    assert result["status"] == "converged" and near(result["estimates"][0], 0.25)


@pytest.mark.parametrize("name", ["model.py:other", "model:other", "study.toml"])
def test_ways_to_name_a_model(workspace, name):
    workspace.write("""
        def other(sim, centre):
            while True:
                sim.observe_many("x", sim.rng.normal(centre, 1, 100))
    """)
    workspace.write('model = "model.py:other"\nprecision = "1%"\n', "study.toml")
    result = workspace.run("run", name, "-n", 1, "-D", "centre=7", "--json").result
    assert near(result["estimates"][0], 7)


def test_the_reference_models_are_listed_with_exact_values(workspace):
    listing = {one["name"]: one for one in workspace.run("models", "--json").result["models"]}
    assert listing["mm1"]["means"]["wait"] == pytest.approx(0.8 / 0.2)
    assert "load=0.8" in workspace.run("models").stdout


def test_an_engine_starts_without_the_heavy_libraries(workspace):
    result = workspace.run_model("""
        import sys
        assert not {"scipy", "numba", "rich", "click"} & set(sys.modules)
        def model(sim):
            while True:
                sim.observe("x", sim.rng.random())
    """).result
    assert result["status"] == "converged"
