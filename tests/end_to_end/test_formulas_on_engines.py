"""Derived estimates on real engines."""

from support import ROOT, by_name, near

TRIAL = ROOT / "examples/trial.py"
ICER = "--derive", "icer=diff(cost)/diff(qaly)"
# Customers come at the rate 0.5, and are counted while they stay. Each stay is 2 on average.
STAYS = """
import heapq

def model(sim):
    now, leaving = 0.0, []
    while True:
        for gap, stay in sim.rng.exponential(2, (256, 2)).tolist():
            now += gap
            while leaving and leaving[0] < now:
                sim.level("present", len(leaving) - 1, at=heapq.heappop(leaving))
            heapq.heappush(leaving, now + stay)
            sim.level("present", len(leaving), at=now)
            sim.observe("stay", stay)
"""


def test_littles_law_is_as_precise_as_the_rate_of_arrivals(workspace):
    workspace.write(STAYS, "stays.py")
    options = "--derive", "rate=present/stay", "-e", "rate", "--control-variates", "off"
    result = workspace.run(
        "run",
        "stays.py",
        "-n",
        2,
        "--seed",
        1,
        "--reproducible",
        *options,
        "--out",
        "out",
        "--json",
    ).result
    found = by_name(result)
    assert near(found["rate"], 0.5)
    # Of Poisson arrivals. Were the two measures taken for independent, it would be 3.4.
    assert found["rate"]["relative_precision"] * found["stay:mean"]["observations"] ** 0.5 < 3
    assert workspace.run("report", "out").code == 0


def test_an_incremental_ratio_survives_a_resume(workspace):
    options = "--terminating", "-n", 1, "-D", "drug=0,1", "--baseline", "drug=0", "--seed", 1
    first = workspace.run("sweep", TRIAL, *options, *ICER, "--precision", "20%", "--out", "out")
    assert first.code == 0 and "icer" in first.stdout
    result = workspace.run("resume", "out", "--precision", "8%", "--json").result
    icer = by_name(result["points"][1])["icer"]
    assert near(icer, 5900 / 0.7) and icer["relative_precision"] <= 0.08
