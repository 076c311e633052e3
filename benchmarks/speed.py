"""Each row of docs/performance.md, beside its baseline in the same run.

    python benchmarks/speed.py [ROW ...]

The row `rival` needs `pip install kim-convergence`. Run it on an idle machine.
"""

import contextlib
import importlib.util
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

import numpy as np

import mrip.controller
from mrip.common.protocol.messages import Hello
from mrip.controller.api.plan import make_plan
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.runtime.execute import execute
from mrip.controller.runtime.observer import Observer
from mrip.controller.studies.single.study import THE_MODEL, Run
from mrip.engine.process.session import Session
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.series.block import Block

MODELS = Path(__file__).with_name("speed_models.py")
QUANTILES = "x:p50", "x:p90", "x:p99"
MRIP = Path(sys.executable).with_name("mrip")


def row(what, found):
    print(f"| {what} | {found} |", flush=True)


def under_mrip(function, engines=1, estimate=None, controls="off", **params):
    """What each engine's model measured of itself, in a real run that cannot converge."""
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.redirect_stderr(io.StringIO()):  # each model ends the run by returning
            mrip.controller.run(
                f"{MODELS}:{function}",
                engines,
                estimate=estimate,
                precision=1e-9,
                params={"folder": folder, **params},
                out=Path(folder, "run"),
                progress=True,
                control_variates=controls,
            )
        return [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]


def bare(engines, seconds):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, MODELS, folder, str(seconds)]
        for process in [subprocess.Popen(command) for _ in range(engines)]:
            process.wait()
        return [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]


def simpy_with_controls(seconds=1.5, repeats=9):
    ratios = [
        sum(under_mrip("queue", controls="auto", seconds=seconds)) / sum(bare(1, seconds))
        for _ in range(repeats)
    ]
    low, middle, high = quantiles(ratios)
    row(
        "The same on 1 engine, with control variates",
        f"{middle:.2f} (quartiles {low:.2f}, {high:.2f})",
    )


def simpy_rate(seconds=1.5, repeats=21):
    for engines in 1, 2:
        ratios = [
            sum(under_mrip("queue", engines, seconds=seconds)) / sum(bare(engines, seconds))
            for _ in range(repeats)
        ]
        what = f"SimPy M/M/1 on {engines} of our engines, rate against as many bare processes"
        low, middle, high = quantiles(ratios)
        row(what, f"{middle:.2f} (quartiles {low:.2f}, {high:.2f})")


def observing():
    [ratio] = under_mrip("one_by_one")
    row("`sim.observe`, time against a method that appends to a list", f"{ratio:.1f}")
    for what, estimate in ("mean", "x"), ("three quantiles", QUANTILES):
        [ratio] = under_mrip("in_arrays", estimate=estimate)
        what = f"`sim.observe_many`, {what}, time against `numpy.sum` on 100,000 values"
        row(what, f"{ratio:.1f}")


def rival():
    if importlib.util.find_spec("kim_convergence") is None:
        return row("Analysis against kim-convergence", "not installed")
    from kim_convergence import run_length_control

    waits = REFERENCE_MODELS["mm1"](np.random.default_rng(1), load=0.9).draw(4_000_000, ["wait"])
    waits, used = waits["wait"].values, 0

    def draw(count):
        nonlocal used
        used += count
        return waits[used - count : used].copy()

    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        run_length_control(draw, relative_accuracy=0.05, maximum_run_length=len(waits), fp="return")
    theirs = (time.process_time() - began) / used * 1e6
    plan, ours = make_plan("mm1"), []
    for _ in range(9):
        used, began = 0, time.process_time()
        experiment = Experiment(
            "run", Run, THE_MODEL, plan.settings, plan.model, 0.0, 1, opening=False
        )
        session = Session("engine", experiment.receive(Hello("engine", "host"), 0.0)[0][1], 0.0)
        while experiment.status == "running":
            session.add("wait", Block(draw(session.room)))
            [(_, answer), *_] = experiment.receive(session.checkpoint(0.0), 0.0)
            if experiment.status == "running":
                session.receive(answer)
        ours.append((time.process_time() - began) / used * 1e6)
    found = f"{theirs / median(ours):,.0f} ({theirs:.1f} s and {median(ours) * 1e3:.1f} ms)"
    return row("Analysis of a million observations, kim-convergence's time over ours", found)


def start_up(repeats=9):
    def seconds(*command):
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True, cwd=folder)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        times = [
            (
                seconds(MRIP, "run", f"{MODELS}:trivial"),
                seconds(sys.executable, "-c", "import numpy, zmq, click"),
                seconds(MRIP, "run", "mm1", "-D", "load=0.9", "-n", "2"),
            )
            for _ in range(repeats)
        ]
    ours, imports, queue = map(median, zip(*times, strict=True))
    what = "`mrip run` of a trivial model, time against importing numpy, zmq and click"
    row(what, f"{ours / imports:.1f} ({ours:.2f} s)")
    row("`mrip run mm1 -D load=0.9 -n 2`, start to end", f"{queue:.2f} s")


class Stopwatch(Observer):
    """The controller concludes once its engines are gone."""

    def open(self, experiment, controls):
        receive = experiment.receive

        def timed(message, now):
            if experiment.status == "running":
                self.newest_message = now
            return receive(message, now)

        experiment.receive = timed

    def conclude(self, result):
        self.seconds = time.monotonic() - self.newest_message


def stopping(repeats=5):
    watches = [Stopwatch() for _ in range(repeats)]
    for watch in watches:
        execute(
            make_plan(Path(__file__).parent.parent / "examples/bank.py", engines=2),
            Run,
            THE_MODEL,
            [watch],
        )
    found = f"{median(watch.seconds for watch in watches):.2f} s"
    row("From the deciding checkpoint until both SimPy engines are gone", found)


def memory():
    def peaks(limit):
        program = (
            "import mrip.controller, resource as r; "
            f"mrip.controller.run('bernoulli', 2, precision=1e-9, max_observations={limit}); "
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], "
            "r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        )
        return map(int, subprocess.check_output([sys.executable, "-c", program]).split())

    for part, short, long in zip(("controller", "an engine"), peaks(1e7), peaks(1e9), strict=True):
        found = f"{long / short:.2f} ({long / 1024:.0f} MB)"
        row(f"Peak memory of {part}, 1e9 observations against 1e7", found)


ROWS = {
    each.__name__: each
    for each in (simpy_rate, simpy_with_controls, observing, rival, start_up, stopping, memory)
}

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    row("What", "Measured")
    row("---", "--:")
    for name in sys.argv[1:] or ROWS:
        ROWS[name]()
