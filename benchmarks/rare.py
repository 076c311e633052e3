"""Coverage on models with a rare part, with control variates and without.

    python benchmarks/rare.py [terminating | steady] [--runs 400] [--seed N] [--only TEXT]

All run in memory. In the terminating rows the controller is the real one, and the replications and
their sums of draws are made in bulk.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mrip.common.protocol.messages import Hello, Replications, Stop, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.controls import ID_RANGE, DrawRows
from mrip.controller.api.plan import make_plan
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))
import control_models
from sweeping import outputs_of

from support import single_run

REPORT_SEED = 2031  # never used for tuning
# The ordinary part is a sum of 50 exponential draws, with the mean 1. Then come the chance and the
# size of the loss, the standard deviation of noise that controls cannot explain, and the precision.
TERMINATING = [
    (0.005, 3.0, 0.0, 0.01),
    (0.005, 1.2, 0.0, 0.004),
    (0.005, 0.6, 0.0, 0.002),
    (0.005, 1.2, 0.07, 0.004),
    (0.005, -2.0, 0.0, 0.003),
    (0.02, 0.4, 0.0, 0.004),
]
STEADY = [  # the model, the chance and the size of the loss, the precision
    ("outage", 2e-5, 300.0, 0.003),
    ("outage", 2e-5, 100.0, 0.0015),
    ("outage", 1 / 8000, 50.0, 0.004),
]


def terminating_run(chance, loss, noise, precision, controls, seed):
    rng = np.random.default_rng(seed)
    settings = make_settings(terminating=True, precision=precision, control_variates=controls)
    experiment = single_run(settings, ModelSource("function", ""))
    outgoing, sequence = experiment.receive(Hello("engine", "host"), 0.0), 0
    while experiment.status == "running":
        [(_, message)] = outgoing
        job = message.instruction if isinstance(message, Welcome) else message
        assert not isinstance(job, Stop)
        outputs = []
        for batch in job.batches:
            total, uniform = rng.gamma(50, 1, batch.count), rng.random(batch.count)
            values = total / 50 + loss * (uniform < chance) + rng.normal(0, noise, batch.count)
            deviations = np.column_stack((total - 50, (uniform - 0.5) * math.sqrt(12))).ravel()
            offsets, none = np.arange(batch.count, dtype=float).repeat(2), np.empty(0)
            sources = np.tile([ID_RANGE + 2.0, ID_RANGE + 4.0], batch.count)
            draws = DrawRows(offsets, sources, deviations, none, none, none)
            outputs.append(replace(outputs_of(batch, {"x": values}, "engine"), draws=draws))
        sequence += 1
        report = Replications("engine", experiment.run, sequence, 1e-4, tuple(outputs))
        outgoing = experiment.receive(report, sequence * 1e-4)
    return experiment.result(1.0)["x"]


def steady_run(model, chance, loss, precision, controls, seed):
    plan = make_plan(
        f"{control_models.__file__}:{model}",
        params={"chance": chance, "loss": loss},
        precision=precision,
        control_variates=controls,
        seed=seed[0] * 100 + seed[1],
    )
    return make_cell(plan.model, plan.settings, EngineMix(1), {Spec("x"): 1.0}).run(seed[2])["x"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["terminating", "steady"])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--only", default="", help="the rows with this in their name")
    given = parser.parse_args()
    rows = [("terminating", terminating_run, row, row[:2]) for row in TERMINATING]
    rows += [("steady", steady_run, row, row[1:3]) for row in STEADY]
    print("| Model | With control variates | Without |\n|---|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for number, (section, run, row, (chance, loss)) in enumerate(rows):
            label = f"{section.title()}: {loss:g} once in {1 / chance:,.0f}, {100 * row[-1]:g}%"
            label += ", more noise" * (section == "terminating" and row[2] > 0)
            if section not in given.sections or given.only not in label:
                continue
            cells, seeds = [], [(given.seed, number, index) for index in range(given.runs)]
            for controls in "auto", "off":
                found = list(pool.map(partial(run, *row, controls), seeds, chunksize=5))
                truth = 1 + chance * loss
                held = np.mean([bool(one.low) and one.low <= truth <= one.high for one in found])
                cells.append(f"{held:.3f} ({np.mean([one.observations for one in found]):,.0f})")
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
