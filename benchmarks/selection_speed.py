"""What it costs an engine to go from one design to another, on real processes.

python benchmarks/selection_speed.py [ENGINES]

ENGINES is for the large selection at the end, which 0 leaves out.
"""

import itertools
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrip

# It imports what a usual model does. `leaky` leaves a trace, so each design needs a fresh process.
MODELS = """
import os, time
import numpy, scipy.stats, simpy

TRACE = []

def tidy(sim, design, log):
    began = time.monotonic()
    with open(log, "a") as file:
        print(design, began, time.monotonic(), file=file)
    return 100 + design + sim.rng.normal()

def leaky(sim, design, log):
    TRACE.append(design)
    return tidy(sim, design, log)

def a_millisecond(sim, design):
    until = time.thread_time() + 0.001
    value = sim.stream(str(design)).normal(design / 100, 1) + 3 * sim.rng.normal()
    while time.thread_time() < until:
        pass
    return value
"""


def moves(model, name, study, **question):
    """From the end of one design's replication to the start of another's, on one engine."""
    log = model.with_name(f"{name} {study.__name__}")
    options = {"range": "design=1..40", "params": {"log": str(log)}, "terminating": True}
    result = study(f"{model}:{name}", engines=1, **options, **question)
    assert result.status == "converged", result.reason
    rows = [[float(word) for word in line.split()] for line in log.read_text().splitlines()]
    gaps = [1000 * (new[1] - old[2]) for old, new in itertools.pairwise(rows) if new[0] != old[0]]
    low, *_, high = statistics.quantiles(gaps, n=10)
    print(f"{study.__name__}, {name}: a move takes {statistics.median(gaps):.1f} ms", end=" ")
    print(f"(deciles {low:.1f} and {high:.1f})", flush=True)


def fresh_start():
    """What a move would take with a new Python."""
    times = []
    for _ in range(3):
        began = time.monotonic()
        imports = "import mrip.engine.process.main, scipy.stats, simpy"
        subprocess.run([sys.executable, "-c", imports], check=True)
        times.append(1000 * (time.monotonic() - began))
    print(f"A start of Python with those imports takes {statistics.median(times):.0f} ms")


def share_in_the_model(model, engines):
    question = {"minimise": "value", "indifference": 0.5, "terminating": True, "seed": 1}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = mrip.select(
        f"{model}:a_millisecond", None, engines, range="design=1..3249", **question
    )
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    share = result.observations / 1000 / (engines * result.seconds)
    print(
        f"3,249 designs on {engines} engines: {result.observations:,} replications of 1 ms in "
        f"{result.seconds:.1f} s, which is {share:.0%} of their time, the start included, "
        f"and {result.observations / 1000 / used:.0%} of their processor time"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "models.py")).write_text(MODELS)
        fresh_start()
        moves(file, "tidy", mrip.sweep)
        for kind in "tidy", "leaky":
            moves(file, kind, mrip.select, minimise="value", indifference=0.5)
        if engines := int(sys.argv[1]) if sys.argv[1:] else 1:
            share_in_the_model(file, engines)
