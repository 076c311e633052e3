"""How often the differences of a sweep hold their true values, in memory.

python benchmarks/sweeps.py [RUNS [CELL ...]]
"""

import math
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrip.controller.studies.sweep.differences import compare

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))
from sweeping import InMemorySweep

FIRST_SEED = 2_000_000


def queue_truth(name, load):
    if name == "wait:mean":
        return load / (1 - load)
    return math.log(load / 0.1) / (1 - load)


def mixed(rng, count, share):
    """Exponential with mean 1 + share. It is drawn anew in that share of the replications."""
    first, second = rng.exponential(size=(2, count))
    return {"x": (1 + share) * np.where(rng.random(count) < share, second, first)}


def mixed_truth(name, share):
    scale = 1 + share
    truths = {"x:mean": scale, "x:var": scale**2, "x:p90": scale * math.log(10)}
    return truths.get(name, math.exp(-1 / scale))


def steady_with_extras(rng, count, extra):
    """So steady that it stops at the first look, and with differences that are very skewed."""
    extras = {
        "none": np.zeros(count),
        "lognormal": rng.lognormal(size=count) / math.exp(0.5),
        "seldom": 10 * (rng.random(count) < 0.1) * rng.exponential(size=count),
    }
    return {"x": rng.normal(100, 10, count) + extras[extra]}


# For each cell: the model, the values (the first is the baseline), the options and the truth.
CELLS = {
    "queue": (
        "mm1",
        {"load": [0.5, 0.7]},
        {"estimate": ["wait", "wait:p90"], "precision": 0.1},
        queue_truth,
    ),
    "normal": ("normal", {"mean": [10, 10]}, {}, lambda name, mean: mean),
    "mixed": (
        mixed,
        {"share": [0, 0.2]},
        {"estimate": ["x", "x:p90", "x>1", "x:var@25%"], "precision": 0.15},
        mixed_truth,
    ),
    "extras": (
        steady_with_extras,
        {"extra": ["none", "lognormal", "seldom"]},
        {"estimate": "x"},
        lambda name, extra: float(extra != "none"),
    ),
}


def families(experiment):
    """All differences together, and each as if it were the sweep's only one."""
    question, settings = experiment.study.question, experiment.settings
    evidence = experiment.scheduler.of
    together = compare(question, settings, evidence)
    yield "all together", together
    for one in together if len(together) > 1 else ():
        designs = [replace(design, baseline=None) for design in question.designs]
        designs[one.point] = question.designs[one.point]
        specs = tuple(spec for spec in settings.specs if spec.name == one.name)
        alone = replace(question, designs=tuple(designs)), replace(settings, specs=specs)
        yield f"{one.name} at {designs[one.point].label}", compare(*alone, evidence)


def study(cell, runs):
    model, grid, options, truth = CELLS[cell]
    [(swept, values)] = grid.items()
    held, lacking, began = defaultdict(int), defaultdict(int), time.process_time()

    def holds(one):
        true = truth(one.name, one.params[swept]) - truth(one.name, values[0])
        return one.low is not None and one.low <= true <= one.high

    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        in_memory = InMemorySweep(model, grid, 1, {swept: values[0]}, seed=seed, **options)
        in_memory.run()
        for family, differences in families(in_memory.experiment):
            held[family] += all(map(holds, differences))
            lacking[family] += any(one.low is None for one in differences)
    print(f"{cell}: {runs:,} runs, {time.process_time() - began:.0f} s of CPU")
    for family, count in held.items():
        print(
            f"  {family:28} {count / runs:.3f}  without an interval: {lacking[family]}", flush=True
        )


if __name__ == "__main__":
    for name in sys.argv[2:] or CELLS:
        study(name, int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
