"""The coverage of derived estimates, of :sd, :cv and :cvar95, and of far quantiles.

    python benchmarks/derived.py [RUNS [ROW ...]] [--seed N]

Each row is many whole runs in memory. A terminating run has the same digits on any engines.
"""

import argparse
import math
import sys
import time
from functools import partial
from pathlib import Path
from statistics import NormalDist, fmean

import numpy as np

from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.common.summaries.outputs import Column, Outputs
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.experiment.replications.summed import SummedReplications
from mrip.controller.experiment.replications.tally import Tally
from mrip.controller.experiment.snapshot import SavedState
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))
import derived_models as models
from sweeping import InMemorySweep

# By the start of a row's name. None was used for tuning.
REPORT_SEEDS = {"mm1-cv-": 2038, "cvar": 2035, "cv": 2038, "mm1": 2036, "": 2035}


def asked(text, precision):
    name, equals, _ = text.partition("=")
    return {"estimate": name, "derive": [text] * bool(equals), "precision": precision}


def terminating(model, text, precision, seed):
    """The looks of a run, without its engines."""
    settings = make_settings(terminating=True, control_variates="off", **asked(text, precision))
    tally, assessor = Tally(settings, SavedState()), Assessor(settings)
    rng, due = np.random.default_rng(seed), MIN_REPLICATIONS
    while True:
        count = due - tally.count
        drawn = model(rng, count).items()
        columns = tuple(Column(name, np.arange(float(count)), values) for name, values in drawn)
        tally.add([Outputs(tally.count, count, columns)])
        if (look := tally.look(assessor, 0.0, whole=False)).ending:
            return look.estimates[0]
        due = math.ceil(due * look.growth)


def queue(engines, text, precision, seed, model="mm1"):
    settings = make_settings(seed=seed, control_variates="off", **asked(text, precision))
    return run_in_memory(ModelSource("reference", model), settings, EngineMix(engines)).estimates[0]


def sweep(model, grid, engines, text, precision, seed):
    [(name, [baseline, _])] = grid.items()
    options = asked(text, precision) | {"seed": seed, "control_variates": "off"}
    return InMemorySweep(model, grid, engines, {name: baseline}, **options).run().points[1]["x"]


ICER = partial(sweep, models.patient, {"dose": [0, 1]}, 1, "x=diff(cost)/diff(qaly)", "10%")
ROWS = {  # how to run it, and the true value
    "ratio": (partial(terminating, models.shop, "x=lost/arrived", "10%"), models.lost_share()),
    "correlated": (partial(terminating, models.patient, "x=cost/qaly", "5%"), 14000 / 7.7),
    "product": (
        partial(terminating, models.repair, "x=hours*price", "10%"),
        models.HOURS * (models.HOURS + 2),
    ),
    "icer": (ICER, 5000 / 0.7),
    "sd": (partial(terminating, models.repair, "hours:sd", "10%"), models.HOURS * models.HOURS_CV),
    "cv": (partial(terminating, models.repair, "hours:cv", "10%"), models.HOURS_CV),
    "cvar": (partial(terminating, models.repair, "hours:cvar95", "10%"), models.HOURS_CVAR95),
}
# In M/M/1 at load 0.8, a wait is 0 or else exponential with the mean 5. A response takes 1 more.
for engines in 1, 16:
    ROWS |= {
        f"mm1-{name}-{engines}": (partial(queue, engines, text, precision), truth)
        for name, text, precision, truth in [
            ("ratio", "x=response/wait", "2%", 1.25),
            ("product", "x=response*wait", "20%", 20.0),
            ("sd", "wait:sd", "10%", math.sqrt(24)),
            ("cv", "wait:cv", "10%", math.sqrt(24) / 4),
            ("cvar", "wait:cvar95", "15%", 5 * math.log(16) + 5),
        ]
    }
    ROWS[f"mm1-icer-{engines}"] = (
        partial(sweep, "mm1", {"load": [0.5, 0.8]}, engines, 'x=diff(wait)/diff("wait>0")', "10%"),
        3 / 0.3,
    )

ROWS |= {
    "quantiles": (
        partial(terminating, models.repair, "x=hours:p90/hours:p50", "10%"),
        math.exp(0.6 * NormalDist().inv_cdf(0.9)),
    ),
    "far": (
        partial(queue, 1, "value:p99.99", "10%", model="lognormal"),
        math.exp(1.5 * NormalDist().inv_cdf(0.9999)),
    ),
}


def count_at_once(evidence):
    """A run adds replications in small steps. One step to each look changes only the round-off."""
    if evidence.count < evidence.needed <= evidence.ledger.unbroken:
        evidence._count(evidence.needed)


def main():
    SummedReplications._count_on = count_at_once
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=1000)
    parser.add_argument("rows", nargs="*", help=", ".join(ROWS))
    parser.add_argument("--seed", type=int)
    given = parser.parse_args()
    print("| Row | Runs | Coverage | Mean length | CPU seconds |\n|---|--:|--:|--:|--:|")
    for name in given.rows or ROWS:
        (run, truth), began = ROWS[name], time.process_time()
        seed = given.seed or next(one for at, one in REPORT_SEEDS.items() if name.startswith(at))
        first = (seed * 100 + list(ROWS).index(name)) * 10**6
        found = [run(seed) for seed in range(first, first + given.runs)]
        held = fmean(one.status == "converged" and one.low <= truth <= one.high for one in found)
        length = fmean(one.observations + one.discarded for one in found)
        cells = (
            name,
            given.runs,
            f"{held:.3f}",
            f"{length:,.0f}",
            round(time.process_time() - began, 1),
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
