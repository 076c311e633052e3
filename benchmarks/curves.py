"""How often a band holds the whole true curve, what it needs beside Bonferroni's, and its cost.

python benchmarks/curves.py [RUNS [CELL ...]]
python benchmarks/curves.py speed
"""

import math
import sys
import time
from statistics import fmean

import curve_models as models
import numpy as np
from scipy import stats

from mrip.common.protocol.messages import Assignment, Hello, decode, encode
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.common.summaries.checkpoint import MAX_BATCHES
from mrip.common.summaries.curves import CurveRows
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.experiment.replications.curves import CurveTally
from mrip.controller.stats.independent import MIN_REPLICATIONS
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.process.terminating import Worksheet
from mrip.engine.series.block import Block

FIRST_SEED = 3_000_000  # the constants were chosen on seeds below 1,000
# The model, its arguments and the precision. No constant was chosen on the last four.
CELLS = {
    "death": (models.death, (50, 101, 10), 0.02),
    "death-quick": (models.death, (20, 41, 10), 0.05),
    "survival": (models.death, (1, 41, 10), 0.1),
    "servers": (models.infinite_servers, (10, 51, 10), 0.05),
    "line": (models.line, (20,), 0.05),
    "noise": (models.noise, (30,), 0.2),
    "waves-500": (models.waves, (500,), 0.05),
    "death-500": (models.death, (20, 500, 5), 0.02),
    "servers-500": (models.infinite_servers, (10, 500, 5), 0.05),
    "epidemic": (models.epidemic, (100, 3, 2.5, 61, 30), 0.1),
    "recovered": (models.epidemic, (150, 4, 3, 41, 12, True), 0.05),
    "allele": (models.allele, (100, 5, 1.5, 41), 0.05),
    "outbreak": (models.epidemic, (100, 1, 1.2, 61, 30), 0.2),
    "growth": (models.growth, (50, 1.0), 0.1),
    "waits": (models.waits, (20, 0.8), 0.2),
}


def start(**options):
    settings = make_settings(terminating=True, seed=1, **options)
    experiment = Experiment(
        "run", Run, THE_MODEL, settings, ModelSource("reference", "normal"), 0.0
    )
    [(_, welcome)] = experiment.receive(Hello("engine", "host", True), 0.0)
    return experiment, welcome


def run(draw, precision, seed):
    """The last look of a run. It has no engines, since the digits do not depend on them."""
    settings = make_settings(terminating=True, estimate="x:curve", precision=precision)
    assessor, tally = Assessor(settings), CurveTally(settings)
    averages = MeasureTracker("x", settings, timed=False)
    rng, done, due = np.random.default_rng(seed), 0, MIN_REPLICATIONS
    while True:
        rows = draw(rng, due - done)
        times = np.arange(float(rows.shape[1]))
        tally.add([CurveRows.of("x", "time", times, rows, np.zeros(len(rows)))])
        averages.add(Block(np.nanmean(rows, axis=1)))
        summaries = [averages.summary(MAX_BATCHES)]
        if (look := assessor.look(summaries, 0.0, False, curves=tally.curves)).ending:
            return assessor.look(summaries, 0.0, True, curves=tally.curves)
        done, due = due, math.ceil(due * look.growth)


def bonferroni_needs(draw, truth, precision):
    """Its replications, were the standard deviations known and the run stopped just in time."""
    deviation = np.nanstd(draw(np.random.default_rng(0), 20_000), axis=0).max()
    return (stats.norm.isf(0.025 / len(truth)) * deviation / precision / truth.max()) ** 2


def coverage(name, runs):
    model, arguments, precision = CELLS[name]
    draw, truth = model(*arguments)
    held, lengths = 0, []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        look = run(draw, precision, seed)
        curve, slack = look.curves["x"], 1e-9 * truth.max()  # for the truth's own round-off
        rows = zip(curve.times, curve.low, curve.high, strict=True)
        inside = (
            low is None or low - slack <= truth[int(at)] <= high + slack for at, low, high in rows
        )
        held += look.ending[0] == "converged" and all(inside)
        lengths.append(look.estimates[0].observations)
    ratio = fmean(lengths) / bonferroni_needs(draw, truth, precision)
    needs = f"{fmean(lengths):6.0f} replications, {ratio:.2f} of Bonferroni's"
    print(f"{name:12} {held / runs:.3f} {needs}", flush=True)


def microseconds(model, count=4000, **options):
    """The CPU time of a replication in the engine, and in the controller with its looks."""
    experiment, welcome = start(precision=1e-6, max_observations=count, **options)
    replicator = Replicator(model, welcome.settings, Interrupts(print))
    sheet, job, spent = Worksheet("engine", welcome), welcome.instruction, np.zeros(2)
    while isinstance(job, Assignment):
        began = time.process_time()
        [batch] = job.batches
        rows = [replicator.replicate(batch.start + one) for one in range(batch.count)]
        sent = encode(sheet.report([batch], rows, 0.0))
        handed = time.process_time()
        job = experiment.receive(decode(sent), 0.0)[0][1]
        spent += handed - began, time.process_time() - handed
    return spent / count * 1e6


def speed():
    ramp = np.arange(1000.0)

    def returned(sim):
        return {"x": ramp + sim.rng.random()}

    def observed(sim):
        sim.observe_many("x", ramp + sim.rng.random())

    def level(sim):
        offset = sim.rng.random()
        for at in range(0, 1000, 10):
            sim.level("x", at + offset, at=at)

    microseconds(returned, 200, estimate="x:curve")  # imports
    print("µs that a curve of 1,000 points adds to a replication: engine, controller")
    for model, times in (returned, None), (observed, None), (level, "0:999:1"):
        curve, plain = (
            np.min([microseconds(model, **options) for _ in range(3)], axis=0)
            for options in ({"estimate": "x:curve", "times": times}, {"estimate": "x"})
        )
        engine, controller = curve - plain
        print(f"{model.__name__:9} {engine:4.0f} {controller:4.0f}   (without: {plain.round()})")


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    else:
        for cell in sys.argv[2:] or CELLS:
            coverage(cell, int(sys.argv[1]) if sys.argv[1:] else 1000)
