import csv
import math
import signal

import numpy as np
import pytest
from scipy.stats import binomtest

from mrip.controller.api.plan import make_plan
from mrip.controller.stats import rule, warmup_tests
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.count import CoverageCount, proportion_interval
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory
from support import wait_until

GUARDS_OFF = {
    "MIN_CUT": 1 / 64,
    "MAX_CORRELATION": math.inf,
    "MAX_SKEWNESS": math.inf,
    "ASSUMED_SKEWNESS": 0,
    "SWELL_ERRORS": math.inf,
    "NEAR_CUT_ERRORS": math.inf,
    "TREND_ERRORS": math.inf,
    "START_ERRORS": math.inf,
    "TOLERATED_BIAS": math.inf,
}
SLICE = {
    "short and skewed": ("mm1", {"load": 0.8}, "30%", 1, 300),
    "many engines": ("mm1", {"load": 0.8, "start": 20}, "15%", 32, 60),
    "late step": ("drift", {"shape": "step", "scale": 150, "size": 0.2}, "0.2%", 8, 60),
}


def cell_of(model, params, precision, mix, **options):
    plan = make_plan(model, params=params, precision=precision, seed=11, **options)
    return make_cell(plan.model, plan.settings, mix, {})


def test_hundreds_of_engines_need_not_run_for_twice_their_warm_up():
    cell = cell_of("mm1", {"load": 0.9}, "10%", EngineMix(256), control_variates="off")
    found = [cell.run(index)["wait"] for index in range(2)]
    assert any(one.discarded > 1.2 * one.observations for one in found)
    assert all(abs(one.value - 9) < one.high - one.low for one in found)


def chance_of_so_many_misses(model, params, precision, engines, runs, **options):
    cell = cell_of(model, params, precision, EngineMix(engines), min_observations=1, **options)
    [(name, truth)] = cell.truths.items()
    counted = CoverageCount(truth)
    for index in range(runs):
        counted.add(cell.run(index)[name])
    assert len(counted.held) == runs
    return binomtest(sum(counted.held), runs, 0.95, alternative="less").pvalue


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [pytest.param(one, marks=[pytest.mark.long] * ("skewed" in one)) for one in SLICE]
)
def test_intervals_hold_the_truth_and_only_thanks_to_the_guards(case, monkeypatch):
    assert chance_of_so_many_misses(*SLICE[case]) > 0.002
    for name, value in GUARDS_OFF.items():
        monkeypatch.setattr(rule if hasattr(rule, name) else warmup_tests, name, value)
    assert chance_of_so_many_misses(*SLICE[case], control_variates="off") < 0.002


def test_an_overloaded_queue_does_not_stop():
    cell = cell_of("mm1", {"load": 1.0}, "10%", EngineMix(8), max_observations=500_000)
    assert {cell.run(index).status for index in range(15)} == {"limit"}


def test_a_fleet_has_its_slow_late_and_lost_engines():
    def engines(**mix):
        cell = cell_of("normal", {}, "0.5%", EngineMix(6, typical_run=180_000, **mix))
        return run_in_memory(cell.model, cell.settings, cell.mix).engines

    counts = sorted(engine.observations for engine in engines(speed_ratio=10))
    assert counts[-1] / counts[0] == pytest.approx(10, rel=0.2)
    counts = [engine.observations for engine in engines(late=0.5)]
    assert np.subtract(counts[:3], counts[3:]) == pytest.approx([180_000 / 2 / 3] * 3, rel=0.15)
    assert [engine.state for engine in engines(lost=1 / 3)].count("lost") == 2


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (10, 10), (7, 20), (950, 1000)])
def test_the_f_interval_is_that_of_clopper_and_pearson(hits, trials):
    assert proportion_interval(hits, trials) == pytest.approx(
        binomtest(hits, trials).proportion_ci()
    )


def test_short_runs_are_filtered_only_beside_the_real_figure():
    counted = CoverageCount(1.0, 5, [False, True, True, True, True], [10, 100, 100, 100, 100])
    assert counted.without_short_runs() == [True] * 4 and len(counted.held) == 5


@pytest.mark.slow
def test_a_grid_gives_rows_a_csv_and_a_plot_whatever_the_cores(workspace):
    arguments = "coverage normal -D sd=1,2 -n 1,2 --method auto,spectral --runs 5 --seed 1 --json"
    files = "--csv", "grid.csv", "--plot", "grid.png"
    rows = workspace.run(*arguments.split(), *files).result["rows"]
    assert rows == workspace.run(*arguments.split(), "--jobs", 1).result["rows"]
    assert len({(r["params"]["sd"], r["engines"], r["method"]) for r in rows}) == len(rows) == 8
    assert all(r["runs"] == 5 and r["low"] <= r["coverage"] <= r["high"] for r in rows)
    with (workspace.folder / "grid.csv").open() as file:
        assert [float(r["coverage"]) for r in csv.DictReader(file)] == [r["coverage"] for r in rows]
    assert (workspace.folder / "grid.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.long
def test_the_sequential_analysis_waits_for_200_misses(workspace):
    arguments = "coverage normal -D sd=1 --confidence 50% --coverage-precision 20% --json"
    [row] = workspace.run(*arguments.split()).result["rows"]
    assert round(row["runs"] * (1 - row["coverage"])) == 200
    assert row["coverage"] == pytest.approx(0.5, abs=0.12) and row["filtered_coverage"] is not None


USERS_MODEL = """
    import random
    def model(sim):
        print("chatter")
        while True:
            sim.observe("x", random.gauss(9, 1))
"""


@pytest.mark.slow
@pytest.mark.long
def test_a_users_model_is_held_to_the_truth_given(workspace):
    model = workspace.write(USERS_MODEL)
    right, wrong = (
        workspace.run("coverage", model, "--truth", truth, "--runs", 20, "-n", 3, "--json").result
        for truth in ("x:mean=9", "x=10")
    )
    assert right["rows"][0]["coverage"] >= 0.7 and wrong["rows"][0]["coverage"] == 0
    assert workspace.run("coverage", model).code == 2


@pytest.mark.slow
def test_a_models_exception_ends_the_study(workspace):
    command = workspace.run("coverage", workspace.write("def model(sim): 1 / 0"), "--truth", "x=1")
    assert command.code == 1 and command.stderr.count("ZeroDivisionError") == 1


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_study_leaves_nothing_running(workspace, ending):
    command = workspace.start("coverage", workspace.write(USERS_MODEL), "--truth", "x=9", "--json")
    wait_until(lambda: command.stderr.count("chatter") > 20)
    command.process.send_signal(ending)
    assert command.code == (-ending if ending == signal.SIGKILL else 3)
    assert ending == signal.SIGKILL or command.result["rows"][0]["name"] == "x:mean"
