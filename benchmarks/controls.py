"""What control variates win, and whether intervals still hold the truth.

    python benchmarks/controls.py [queues | traps | clock] [--share 0.1] [--seed N] [--only NAME]

`queues` and `traps` are whole runs in memory; `traps` lets short runs use control variates too.
 `clock` times real runs with and without them.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

from mrip.common.settings.specs import Spec
from mrip.controller.api.plan import make_plan
from mrip.controller.stats import corrected_mean
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.engine.external import INCLUDE_FOLDER

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests/helpers"))
import control_models  # noqa: E402

REPORT_SEED = 2029  # never used for tuning
MRIP = Path(sys.executable).with_name("mrip")
QUEUES = [  # label, model, its arguments, estimate, precision
    ("M/M/1 wait, load 0.8", "mm1", {"load": 0.8}, "wait", "5%"),
    ("M/M/1 wait, load 0.9", "mm1", {"load": 0.9}, "wait", "5%"),
    ("M/M/1 wait, load 0.9", "mm1", {"load": 0.9}, "wait", "15%"),
    ("M/H2/1 wait, load 0.8, CV² 8", "mh21", {"cv2": 8}, "wait", "10%"),
    ("M/M/1 share of waits above 10, load 0.8", "mm1", {}, "wait>10", "10%"),
    ("M/M/1 wait, p95, load 0.8", "mm1", {}, "wait:p95", "5%"),
]
README_LOOP = """
def model(sim, load=0.8):
    wait = 0.0
    while True:
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential(1) - sim.rng.exponential(1 / load))
"""


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(first, *others):
    line(first, *others)
    line("---", *["--:"] * len(others))


def measure(cell, runs):
    """Coverage, the mean length, the median gain, and the bias in half-widths."""
    [(name, truth)] = cell.truths.items()
    found = [cell.run(index)[name] for index in range(runs)]
    assert {one.status for one in found} == {"converged"}
    bias = fmean(one.value - truth for one in found)
    return (
        fmean(one.low <= truth <= one.high for one in found),
        fmean(one.observations + one.discarded for one in found),
        median(one.variance_reduction for one in found),
        bias / fmean((one.high - one.low) / 2 for one in found),
    )


def queues(given):
    heading("Process, precision", "Engines", "Coverage", "Observations", "Gain", "Bias")
    for label, model, params, estimate, precision in QUEUES:
        plan = make_plan(
            model, params=params, estimate=estimate, precision=precision, seed=given.seed
        )
        for engines in (1, 8) if given.only in label else ():
            cell = make_cell(plan.model, plan.settings, EngineMix(engines), {})
            held, length, gain, bias = measure(cell, round(given.share * 1000))
            cost = "".join(f" ({length / ideal:.2f}×)" for ideal in cell.ideals.values())
            figures = f"{held:.3f}", f"{length:,.0f}{cost}", f"{gain:.1f}", f"{bias:+.2f}"
            line(f"{label}, {precision}", engines, *figures)


def traps(given):
    vars(corrected_mean).update(control_models.SHORT_RUNS)
    heading("Model", "Coverage", "Observations", "Gain", "Bias")
    for name, case in control_models.CASES.items():
        if given.only in name:
            plan = make_plan(
                f"{control_models.__file__}:{name}",
                precision=case.precision,
                terminating=case.terminating,
                seed=given.seed,
            )
            truths = {Spec("x"): case.truth}
            cell = make_cell(plan.model, plan.settings, EngineMix(case.engines), truths)
            held, length, gain, bias = measure(cell, round(given.share * 300))
            line(case.about, f"{held:.3f}", f"{length:,.0f}", f"{gain:.1f}", f"{bias:+.2f}")


def clock(given):
    def seconds(*arguments):
        began = time.perf_counter()
        subprocess.run([MRIP, "run", *arguments], capture_output=True, check=True, cwd=folder)
        return time.perf_counter() - began

    heading("Model, precision", "With them", "Without", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "loop.py").write_text(README_LOOP)
        source = ROOT / "examples/external/queue.c"
        build = "cc", "-O2", f"-I{INCLUDE_FOLDER}", source, "-o", Path(folder, "queue"), "-lm"
        subprocess.run(build, check=True)
        for label, model, precision, repeats in (
            ("The SimPy bank", ROOT / "examples/bank.py", "2%", 20),
            ("The README's loop", "loop.py", "5%", 15),
            ("The README's loop", "loop.py", "1%", 5),
            ("A bare loop that gains nothing", f"{control_models.__file__}:no_gain", "1%", 15),
            ("A queue in C", "./queue", "0.2%", 5),
        ):
            if given.only not in label:
                continue
            target = ("--", model) if model == "./queue" else (model,)
            runs = [
                [
                    seconds("-n2", f"--precision={precision}", f"--seed={seed}", *off, *target)
                    for off in ((), ("--control-variates=off",))
                ]
                for seed in range(given.seed, given.seed + max(1, round(given.share * repeats)))
            ]
            on, off = map(median, zip(*runs, strict=True))
            line(f"{label}, {precision}", f"{on:.2f} s", f"{off:.2f} s", f"{on / off:.2f}")


SECTIONS = {each.__name__: each for each in (queues, traps, clock)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--only", default="", help="the rows with this in their name")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](arguments)
        print()
