"""The coverage of `--per observation`, on terminating models with exact values.

    python benchmarks/per_observation.py [RUNS] [MODEL ...]

Each cell is many whole runs in memory, each of which stops on that one estimate. A terminating
run gives the same digits on any number of engines, so one engine stands for all.
"""

import math
import sys
from dataclasses import replace
from statistics import median

from mrip.controller.api.plan import make_plan
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory


def busy_days(sim):
    """Nine waits in ten fall on the busy half of the days, where they are nine times as long."""
    busy = sim.rng.random() < 0.5
    sim.observe_many("wait", sim.rng.exponential(9 if busy else 1, 90 if busy else 10))


def empty_days(sim):
    """Seven days in ten nobody comes. On the others a group does, and is served in turn.

    A geometric group size makes a customer's place geometric, and so the stay exponential.
    """
    if sim.rng.random() < 0.3:
        sim.observe_many("stay", sim.rng.exponential(size=sim.rng.geometric(2 / 3)).cumsum())


def cycles(sim):
    """One cycle of M/M/1 at load .4, from empty to empty, so time averages are steady ones."""
    rng = sim.rng
    sim.level("present", 0, at=0)
    now, present = rng.exponential(1 / 0.4), 1
    while present:
        sim.level("present", present, at=now)
        now += rng.exponential(1 / 1.4)
        present += 1 if rng.random() < 0.4 / 1.4 else -1
    sim.level("present", 0, at=now)


CELLS = {
    "busy_days": [
        ("wait", "5%", 8.2),
        ("wait>10", "5%", 0.1 * math.exp(-10) + 0.9 * math.exp(-10 / 9)),
        ("wait:p90", "5%", 9 * math.log(9)),  # the quiet days add 3e-10 to the share beyond
        ("wait:var", "5%", 0.1 * 2 + 0.9 * 162 - 8.2**2),
    ],
    "empty_days": [("stay", "30%", 1.5), ("stay:p75", "40%", 1.5 * math.log(4))],
    "cycles": [("present", "30%", 0.4 / 0.6)],
}


def measure(model, estimate, precision, truth, runs):
    options = {"estimate": estimate, "precision": precision, "per": "observation"}
    plan = make_plan(f"{__file__}:{model}", terminating=True, **options)
    held, lengths = 0, []
    for run in range(runs):
        settings = replace(plan.settings, seed=str(1 + run))
        result = run_in_memory(plan.model, settings, EngineMix(1))
        found = result[estimate]
        held += found.status == "converged" and found.low <= truth <= found.high
        lengths.append(result.observations)
    cells = (
        f"`{model}`",
        f"`{estimate}`",
        precision,
        f"{held / runs:.3f}",
        f"{median(lengths):,.0f}",
    )
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    runs, *names = sys.argv[1:] or ["1000"]  # loading a model replaces sys.argv
    print("| Model | Estimate | Precision | Coverage | Median replications |")
    print("|---|---|--:|--:|--:|")
    for name in names or CELLS:
        for cell in CELLS[name]:
            measure(name, *cell, int(runs))
