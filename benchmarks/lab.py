"""Measures a lab of machines, on loopback. It needs Linux.

python benchmarks/lab.py standing [--runs 100]    studies in turn on one standing engine
python benchmarks/lab.py shares [--runs 5]        two studies on a Dask cluster of 4 threads
python benchmarks/lab.py giving [--runs 400]      coverage, in memory, as engines come and go
"""

import argparse
import itertools
import json
import math
import os
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from mrip.common.processes.exits import GIVEN_BACK_EXIT_CODE
from mrip.common.protocol.messages import Exited
from mrip.common.settings.run import make_settings
from mrip.controller.runtime.client import RunLocation
from mrip.controller.store.reader import is_run_folder
from mrip.controller.studies.coverage import in_memory_run
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.models.describe import describe_model

MRIP = str(Path(sys.executable).parent / "mrip")
ENDLESS = "--precision", "0.00001%"
BEST = "--minimise", "x", "--indifference", "1"
MODEL = """
import os, time

def begin(mark):
    if not os.path.exists(mark):
        open(mark, "w").close()

def steady(sim, mark, mean):
    begin(mark)
    while True:
        sim.observe("x", sim.rng.normal(mean))

def once(sim, mark, mean):
    begin(mark)
    return {"x": sim.rng.normal(mean)}

def fails(sim, mark, mean):
    begin(mark)
    raise ValueError("on purpose")

def crashes(sim, mark, mean):
    begin(mark)
    os.abort()

def slow(sim):
    while True:
        time.sleep(0.001)
        sim.observe("x", sim.rng.random())
"""
STUDIES = {  # the arguments, and the exit code that is right
    "steady state": (("controller", "model.py:steady"), 0),
    "terminating": (("controller", "model.py:once", "--terminating"), 0),
    "failing": (("controller", "model.py:fails"), 1),
    "sweep": (("sweep", "model.py:steady", "-n", "0"), 0),
    "killed": (("controller", "model.py:steady", *ENDLESS), -9),
    "selection": (("select", "model.py:once", "--terminating", "-n", "0", *BEST), 0),
    "crashing": (("controller", "model.py:crashes", "--terminating"), 1),
}


def wait_until(condition):
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < 120, "the condition did not come true in time"
        time.sleep(0.05)


@contextmanager
def mrip(*arguments, **variables):
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([MRIP, *arguments], env=os.environ | variables, **quiet) as process:
        try:
            yield process
        finally:
            process.terminate()


def standing(runs):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    os.environ |= {"MRIP_LISTEN": address, "MRIP_TOKEN": secrets.token_hex(16)}
    (scratch := Path("scratch").absolute()).mkdir()
    right, delays = Counter(), []
    with mrip("engine", address, "--stay", "-n", "1", TMPDIR=str(scratch)) as engine:
        for number, kind in zip(range(1, runs + 1), itertools.cycle(STUDIES)):
            good, *delay = one_study(kind, number)
            right[kind, good] += 1
            delays.append(delay)
            if kind == "steady state" or number == runs:
                wait_until(lambda: kind == "killed" or not any(scratch.iterdir()))  # noqa: B023
                time.sleep(1.5)
                print(f"After {number}: {footprint(engine.pid, scratch)}", flush=True)
    print("Whether each ended rightly:", dict(right))
    for name, seconds in zip(("started", "listens"), zip(*delays, strict=True), strict=True):
        figures = f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s"
        print(f"From when the controller {name} until the model runs: {figures}")


def one_study(kind, number):
    """Whether it ended rightly, and the seconds to the model's first call from two moments."""
    (arguments, code), mark, mean = STUDIES[kind], Path(f"{number}.mark").absolute(), 10 + number
    means = f"{mean + 5},{mean}" if kind in ("sweep", "selection") else mean
    more = "-D", f"mark={mark}", "-D", f"mean={means}", "--out", str(number), "--json"
    began = time.time()
    with mrip(*arguments, *more) as controller:
        wait_until(Path(f"{number}/token").exists)
        listens = Path(f"{number}/token").stat().st_mtime
        if kind == "killed":
            wait_until(mark.exists)
            controller.kill()
        printed, _ = controller.communicate(timeout=120)
    good = controller.returncode == code
    if good and code == 0:
        result = json.loads(printed)
        [estimate] = result.get("points", [result])[-1]["estimates"]
        good = abs(estimate["value"] - mean) < 1  # the mean of any other study is further off
    return good, mark.stat().st_mtime - began, mark.stat().st_mtime - listens


def footprint(pid, scratch):
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    return (
        f"{status['VmRSS'].strip()}, {status['Threads'].strip()} threads, {files} open files, "
        f"{len(list(scratch.rglob('*')))} temporary files"
    )


def shares(runs):
    from distributed import LocalCluster

    def running(*names):
        results = (RunLocation.named(name, None).live_result() for name in names)
        return [sum(one.state == "running" for one in result.engines) for result in results]

    def until(engines, *names):
        began = time.monotonic()
        while not (all(is_run_folder(Path(one)) for one in names) and running(*names) == engines):
            assert time.monotonic() - began < 120
            time.sleep(0.25)
        return time.monotonic() - began

    size = {"n_workers": 2, "threads_per_worker": 2, "processes": False, "protocol": "tcp"}
    with LocalCluster(**size, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        study = "run", "model.py:slow", *ENDLESS, "--dask", cluster.scheduler_address, "--json"
        with mrip(*study, "--out", "first") as first:
            until([4], "first")
            for name in map(str, range(runs)):
                with mrip(*study, "--out", name):
                    shared = until([2, 2], "first", name)
                again = until([4], "first")
                print(f"2 each after {shared:.1f} s; 4 again after {again:.1f} s", flush=True)
            first.terminate()
            result = json.loads(first.communicate()[0])
    print(f"The first study's warnings and notes: {result['warnings'] + result['notes']}")


class GivingRun(in_memory_run._InMemoryRun):
    """An engine that leaves reports first, as one does that is given back."""

    def _report(self, engine, session):
        if self._now < engine.leaves:
            super()._report(engine, session)
            return
        done = round((engine.leaves - engine.joins) * engine.rate)
        engine.source.advance(min(done, session.pace.report_at) if session.pace.wait else done)
        outgoing = self._experiment.receive(session.checkpoint(self._now, final=True), self._now)
        exited = Exited("supervisor", engine.id, GIVEN_BACK_EXIT_CODE)
        self._deliver(outgoing + self._experiment.receive(exited, self._now))
        engine.next_event = 0

    def _wake(self, engine, moment):
        super()._wake(engine, min(moment, engine.leaves))


def giving(runs):
    """Of 4 engines, 2 or 3 are given back and later replaced, about four times in a run."""
    for params, precision in ({"load": 0.8}, 0.05), ({"load": 0.9}, 0.1):
        model, mix = describe_model("mm1", params, ()), in_memory_run.EngineMix(4)
        cell = make_cell(model, make_settings(precision=precision), mix, {})
        [(name, truth)] = cell.truths.items()
        spell = cell.ideals[name] / in_memory_run.SLOWEST_RATE / 3 / 4
        tally = Counter()
        for seed in range(1, runs + 1):
            with ExitStack() as stack:
                run = GivingRun(model, make_settings(precision=precision, seed=seed), mix, stack)
                run._engines = turns(spell, np.random.default_rng(seed))
                result = run.run()
            estimate, converged = result[name], result.status == "converged"
            tally["held"] += converged and estimate.low <= truth <= estimate.high
            tally["converged"] += converged
            tally["warned"] += bool(result.warnings)
            tally["engines"] += len(result.engines)
        print(f"mm1 {params}, in {runs} runs: {dict(tally)}", flush=True)


def turns(spell, rng):
    """The newest engines leave, as on a shared cluster, so the oldest stays throughout."""
    engines, present, now = [], [], 0.0
    for _ in range(100):
        while len(present) < 4:
            new = in_memory_run._Engine(
                str(len(engines)), in_memory_run.SLOWEST_RATE, now, math.inf
            )
            new.leaves = math.inf
            engines.append(new)
            present.append(new)
        now += rng.exponential(spell / 2)
        for _ in range(rng.integers(2, 4)):
            present.pop().leaves = now
        now += rng.exponential(spell / 2)
    return {engine.id: engine for engine in engines}


if __name__ == "__main__":
    parts = {"standing": (standing, 100), "shares": (shares, 5), "giving": (giving, 400)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    given = parser.parse_args()
    measure, usual_runs = parts[given.part]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("model.py").write_text(MODEL)
        measure(given.runs or usual_runs)
