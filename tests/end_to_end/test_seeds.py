"""What a run says of the model's seeds, with real engines."""

import pytest

import mrip

MODELS = """
import time
import numpy as np

def midway(seed):
    np.random.seed(seed)
    first = np.random.normal(10, 1)
    np.random.seed(7)
    return first + np.random.normal()

def from_the_clock(sim):
    return sim.rng.normal(10) + np.random.default_rng(time.time_ns()).random()

def logged(sim):
    with open("log", "a") as log:
        print(sim.replication, file=log)
    return sim.rng.normal(10)

def half_fixed(sim):
    np.random.seed(42)
    while True:
        sim.observe("x", np.random.normal(10) + sim.rng.normal())

def day(sim):
    return sim.rng.normal(10) + 0 * sim.replication

def passes_on(rng):
    return day(rng)

def shifted(seed, shift=0, missing=0):
    return np.random.default_rng(seed).normal(10 + shift)
"""


@pytest.fixture
def model(workspace):
    return lambda name: f"{workspace.write(MODELS)}:{name}"


@pytest.mark.parametrize(("name", "terminating"), [("midway", True), ("half_fixed", False)])
def test_a_constant_seed_is_flagged_with_its_line(model, name, terminating):
    options = {"terminating": terminating, "reproducible": True, "control_variates": "off"}
    [warning] = mrip.run(model(name), 2, **options).warnings
    assert (
        warning.code == "reseeded"
        and f"line {8 if terminating else 20} of model.py" in warning.text
    )


def test_a_run_that_cannot_be_repeated_says_so_and_its_report_does_not_claim_it(workspace, model):
    command = workspace.run(
        "run", model("from_the_clock"), "--terminating", "-n", 1, "--out", "run"
    )
    assert command.code == 0 and "not repeatable from its seed" in command.stdout
    assert workspace.run("report", "run", "-o", "report.html").code == 0
    report = (workspace.folder / "report.html").read_text()
    assert "It gives other digits" in report and "the same digits" not in report


def test_a_model_that_writes_is_not_run_twice(workspace, model):
    command = workspace.run("run", model("logged"), "--terminating", "-n", 1, "--json")
    lines = (workspace.folder / "log").read_text().split()
    assert len(lines) == len(set(lines)) >= 50 and command.result["notes"] == []


@pytest.mark.parametrize(("seed", "noted"), [("", True), ("{seed}", False)])
def test_a_program_that_takes_no_seed_is_noted(seed, noted):
    script = f"echo $(( $(od -An -N1 -tu1 /dev/urandom) + 1000 )) # {seed}"
    notes = mrip.run(["sh", "-c", script], 1, terminating=True).notes
    assert any("no use of the seed" in note for note in notes) == noted


def test_a_first_argument_named_rng_may_be_used_as_sim_elsewhere(model):
    results = (mrip.run(model(name), 1, terminating=True, seed=3) for name in ("passes_on", "day"))
    assert next(results).estimates == next(results).estimates


def test_designs_share_their_numbers_unless_they_are_independent(model):
    def sweep(**options):
        grid = {"shift": [0, 1], "missing": [0]}
        return mrip.sweep(
            model("shifted"), grid, 1, terminating=True, baseline={"shift": 0}, **options
        )

    common, apart = sweep(), sweep(independent=True)
    assert "--independent" in repr(common) and "--independent" not in repr(apart)
    assert common.differences[0].value == pytest.approx(1)
    [difference] = apart.differences
    assert difference.pairs is None and 0.3 < difference.high - difference.low < 1.5
    assert len({point.seed for point in apart.points}) == 2

    first_release = "shift,missing,name,value,low,high,confidence,relative_precision,observations,"
    first_release += "discarded,status,reason,requested,progress,difference,difference_low,"
    first_release += (
        "difference_high,verdict,pairs,point_status,rough_low,rough_high,estimate missing,"
    )
    assert common.to_csv().startswith(first_release)


def test_what_a_library_draws_as_it_loads_is_no_concern(workspace):
    text = (
        "import scipy.stats\ndef model(sim): return scipy.stats.norm.rvs(9, random_state=sim.rng)"
    )
    assert workspace.run_model(text, "--terminating", engines=1).result["notes"] == []
