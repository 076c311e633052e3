"""Control variates with real engines, in Python and in programs."""

import json
import subprocess

import pytest

from mrip.engine.external import INCLUDE_FOLDER
from support import ROOT, by_name, near

QUEUE_IN_C = """
#include <mrip.h>
static double own(double mean) { /* as if from another library */
    double value = -mean * __builtin_log(((double)(mrip_random() >> 12) + 0.5) / 0x1p52);
    mrip_control(mean == 1 ? "service" : "gap", value, mean);
    return value;
}
int main(void) {
    double wait = 0, now = 0, day = mrip_param("day", 0);
    mrip_observe("early", 1);
    for (long customer = 1;; customer++) {
        double service, gap;
        mrip_observe("wait", wait);
        mrip_level("held", wait, now += customer % 3 > 0);
        service = DRAW(1), gap = DRAW(2);
        wait = wait + service > gap ? wait + service - gap : 0;
        if (customer == day) mrip_end_replication(), wait = now = 0, customer = 0;
    }
}
"""
QUEUE_IN_AWK = """BEGIN { srand(ENVIRON["MRIP_SEED"] + 0); for (;;) {
    print "wait", w + 0; s = -log(1 - rand()); g = -2 * log(1 - rand())
    print "@control service", s, 1; print "@control gap", g, 2
    w = w + s > g ? w + s - g : 0 } }"""
DAY = """
import random
import numpy as np

def model(seed):
    rng = np.random.default_rng(seed)
    wait = total = 0.0
    for _ in range(2):
        wait = max(0.0, wait + rng.exponential(1) - random.expovariate(0.5))
        total += wait
    return {"total": total}
"""
# The first wait is exponential with chance 1/3; the second follows from Lindley's recursion.
TWO_WAITS = 1 / 3 + 14 / 27


def compiled(workspace, draw):
    source, program = workspace.write(QUEUE_IN_C, "queue.c"), workspace.folder / "queue"
    flags = (
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-O2",
        f"-I{INCLUDE_FOLDER}",
        f"-DDRAW={draw}",
    )
    subprocess.run(["cc", *flags, "-Wno-unused-function", source, "-o", program, "-lm"], check=True)
    return program


def test_the_table_and_the_report_say_what_was_won(workspace):
    command = workspace.run("run", ROOT / "examples/bank.py", "-n", 2, "--out", "run")
    wait = by_name(json.loads((workspace.folder / "run/result.json").read_text()))["wait:mean"]
    assert near(wait, 40 / 9) and wait["variance_reduction"] > 1.5
    assert "Gain" in command.stdout and f"{wait['variance_reduction']:.1f}×" in command.stdout
    assert workspace.run("report", "run", "-o", "report.html").code == 0
    report = (workspace.folder / "report.html").read_text()
    assert "Without them" in report and "reduced with control variates" in report


def test_they_can_be_turned_off(workspace):
    command = workspace.run("run", "mm1", "-n", 1, "--control-variates", "off", "--json")
    assert command.result["estimates"][0]["variance_reduction"] == 1
    refused = workspace.run("run", "mm1", "--control-variates", "no")
    assert refused.code == 2 and "auto or off" in refused.stderr


@pytest.mark.parametrize("draw", ["mrip_exponential", "own"])
def test_a_c_program_gains(workspace, draw):
    options = "-n", 2, "--json", "--reproducible", "--precision", "1%", "-e", "wait", "-e", "held"
    command = workspace.run("run", *options, "--", compiled(workspace, draw))
    for estimate in by_name(command.result)["wait:mean"], by_name(command.result)["held:mean"]:
        # The latest value is what lifts the gain above 2.
        assert near(estimate, 1) and estimate["variance_reduction"] > 2.3


@pytest.mark.long
def test_a_program_that_prints_its_draws_gains(workspace):
    options = "-n", 2, "--json", "--precision", "0.9%"
    command = workspace.run("run", *options, "--", "awk", QUEUE_IN_AWK)
    [wait] = command.result["estimates"]
    assert near(wait, 1) and wait["variance_reduction"] > 2


@pytest.mark.parametrize("language", ["Python", "C"])
def test_a_terminating_run_gains_and_has_the_same_digits_on_any_engines(workspace, language):
    model = (workspace.write(DAY),)
    if language == "C":
        model = "-e", "wait", "-D", "day=3", "--", compiled(workspace, "mrip_exponential")
    options = "--terminating", "--seed", 5, "--json"
    one, three = (workspace.run("run", "-n", n, *options, *model).result for n in (1, 3))
    assert one["estimates"][0] == three["estimates"][0]
    estimate = one["estimates"][0]
    assert near(estimate, TWO_WAITS / (3 if language == "C" else 1))
    assert estimate["variance_reduction"] > 1.3


@pytest.mark.parametrize("terminating", [False, True])
def test_the_gain_lasts_across_a_resume(workspace, terminating):
    model = (workspace.write(DAY), "--terminating") if terminating else ("mm1", "--reproducible")
    first, second = (2000, 2100) if terminating else (2_000_000, 2_100_000)
    options = "-n", 2, "--precision", "0.1%", "--out", "run", "--json"
    # Seeded, because a few looks in 100 raise a false alarm, and then have no gain.
    before = workspace.run("run", *model, *options, "--seed", 1, "--max-observations", first).result
    after = workspace.run("resume", "run", "--max-observations", second, "--json").result
    assert after["observations"] > before["observations"]
    gains = [result["estimates"][0]["variance_reduction"] for result in (before, after)]
    assert gains[0] > 1.3 and gains[1] > 1.3
    assert near(after["estimates"][0], TWO_WAITS if terminating else 4)


def test_each_design_of_a_sweep_gains(workspace):
    command = workspace.run(
        "sweep", "mm1", "-D", "load=0.7,0.8", "-n", 2, "--reproducible", "--json"
    )
    for point, truth in zip(command.result["points"], (7 / 3, 4), strict=True):
        assert (
            near(point["estimates"][0], truth) and point["estimates"][0]["variance_reduction"] > 2
        )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ('"x", "much", 1', "finite numbers"),
        ('"x", 1, 1e999', "finite numbers"),
        ("3, 1, 1", "name"),
    ],
)
def test_a_bad_control_is_refused(workspace, call, cause):
    command = workspace.run_model(f"def model(sim): sim.control({call})", engines=1)
    assert command.code == 1 and cause in command.result["reason"]
