"""How often the ranges of `mrip calibrate` hold the true inputs, and how wide they are.

python benchmarks/calibration.py --runs 400 --seed 1 --exact epidemic queue
python benchmarks/calibration.py --runs 10 --seed 1 --pyabc PYTHON epidemic queue

The exact ranges are the central 95% of the inputs of the 400 replications, among 500,000 from all
over the box, that are nearest to the data, after a linear correction for their distance.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from calibrating import PROBLEMS

from mrip.controller.studies.calibrate.trial import AT_THE_BEST, OF_THE_TWIN

TABLE, NEAREST, COMPARED = 500_000, 400, 100


class Exact:
    def __init__(self, problem):
        rng = np.random.default_rng(0)
        self.inputs = problem.at(rng.random((TABLE, len(problem.box))))
        parts = np.array_split(self.inputs, 100)
        self.logs = np.log1p(np.vstack([problem.model(rng, part) for part in parts]))

    def ranges(self, observed):
        offsets = self.logs - np.log1p(observed)
        scaled = offsets / offsets.std(axis=0)
        near = np.argpartition((scaled**2).sum(axis=1), NEAREST)[:NEAREST]
        terms = np.column_stack([np.ones(NEAREST), offsets[near]])
        slopes = np.linalg.lstsq(terms, self.inputs[near], rcond=None)[0][1:]
        return np.quantile(self.inputs[near] - offsets[near] @ slopes, [0.025, 0.975], axis=0).T


def measure(name, runs, seed, with_exact):
    problem, rows, ratios = PROBLEMS[name], [], []
    exact, began = Exact(problem) if with_exact else None, time.process_time()
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        truth, observed = problem.made_up(rng)
        waves, used = problem.calibrate(observed, rng)
        low, high = problem.ranges(waves).T
        alarm = any(waves.unmet(waves.fit().best))
        held = (low <= truth) & (truth <= high)
        rows.append((held, high - low, used + AT_THE_BEST + OF_THE_TWIN, alarm, not waves.settled))
        if exact and run < COMPARED:
            ratios.append((high - low) / np.diff(exact.ranges(observed))[:, 0])
    held, widths, used, alarms, unsettled = map(np.array, zip(*rows, strict=True))
    against = f" = {np.median(ratios, axis=0).round(2)} of exact" if ratios else ""
    print(
        f"{name}: {runs} runs, held {held.mean(axis=0).round(3)}, "
        f"widths {np.median(widths, axis=0).round(4)}{against}, "
        f"{np.median(used):.0f} replications (mean {used.mean():.0f}), {alarms.sum()} called no "
        f"fit, {unsettled.sum()} unsettled, {(time.process_time() - began) / runs:.2f} s a run",
        flush=True,
    )


def beside_pyabc(name, runs, seed, python, population):
    problem, ours, lines = PROBLEMS[name], [], []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        observed = problem.made_up(rng)[1]
        waves, used = problem.calibrate(observed, rng)
        ours.append(used + AT_THE_BEST + OF_THE_TWIN)
        asked = {"model": problem.model.__name__, "box": problem.box, "observed": observed.tolist()}
        asked |= {"widths": np.diff(problem.ranges(waves))[:, 0].tolist(), "seed": run}
        lines.append(json.dumps(asked | {"population": population}))
    script = Path(__file__).with_name("calibration_pyabc.py")
    printed = subprocess.check_output([python, script], input="\n".join(lines), text=True)
    theirs = list(map(int, printed.split()))
    print(
        f"{name}: {runs} runs, {np.median(ours):.0f} replications, pyABC {np.median(theirs):.0f} "
        f"({min(theirs)} to {max(theirs)}), median ratio {np.median(np.divide(ours, theirs)):.2f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--exact", action="store_true", help="for the epidemics and the queues")
    parser.add_argument("--pyabc", metavar="PYTHON", help="a Python that has pyABC")
    parser.add_argument("--population", type=int, default=100, help="pyABC's; 100 is its default")
    given = parser.parse_args()
    for name in given.problems:
        if given.pyabc:
            beside_pyabc(name, given.runs, given.seed, given.pyabc, given.population)
        else:
            measure(name, given.runs, given.seed, given.exact)
