"""The coverage of terminating runs whose values have a long tail, often behind a fixed part.

    python benchmarks/skewed_replications.py [RUNS] [MODEL ...]

Each row is many whole runs in memory. No constant of the rule was chosen on these models.
"""

import math
import sys
from statistics import fmean, median

from mrip.common.settings.specs import Spec
from mrip.controller.api.plan import make_plan
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix

SEED = 2030  # never used for tuning


def claims(sim):
    """A fixed cost and a Poisson number of lognormal claims."""
    count = sim.rng.poisson(1.5)
    return {"x": 20 + sum(sim.rng.lognormal(0, 1.1) for _ in range(count))}


def rework(sim):
    """Three tasks, and a fourth that is repeated until it passes, at a growing cost."""
    tasks = sum(sim.rng.triangular(4, 5, 9) for _ in range(3))
    return {"x": tasks + 0.5 * sim.rng.geometric(0.5) ** 2}


def outage(sim):
    """A day's output, less what an outage takes on one day in eight."""
    lost = sim.rng.gamma(0.8, 15) if sim.rng.random() < 1 / 8 else 0.0
    return {"x": sim.rng.normal(100, 3) - lost}


def busy_period(sim):
    """The customers that M/M/1 at load 0.5 serves before it is empty again."""
    present, served = 1, 0
    while present:
        leaves = sim.rng.random() < 2 / 3
        present, served = present + 1 - 2 * leaves, served + leaves
    return {"x": served}


ROWS = {  # the mean, and the precisions
    "claims": (20 + 1.5 * math.exp(1.1**2 / 2), ("5%", "2%")),
    "rework": (21.0, ("5%", "2%")),
    "outage": (98.5, ("5%", "0.5%")),
    "busy_period": (2.0, ("20%", "10%")),
}


def measure(model, truth, precision, runs):
    plan = make_plan(f"{__file__}:{model}", terminating=True, precision=precision, seed=SEED)
    cell = make_cell(plan.model, plan.settings, EngineMix(1), {Spec("x"): truth})
    found = [cell.run(index)["x"] for index in range(runs)]
    held = fmean(one.status == "converged" and one.low <= truth <= one.high for one in found)
    length = median(one.observations for one in found)
    print(f"| `{model}` | {precision} | {held:.3f} | {length:,.0f} |", flush=True)


if __name__ == "__main__":
    runs, *names = sys.argv[1:] or ["1000"]  # loading a model replaces sys.argv
    print("| Model | Precision | Coverage | Median replications |")
    print("|---|--:|--:|--:|")
    for name in names or ROWS:
        truth, precisions = ROWS[name]
        for precision in precisions:
            measure(name, truth, precision, int(runs))
