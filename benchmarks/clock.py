"""From the command to the answer: the defaults beside controls off, a plain loop and joblib.

    python benchmarks/clock.py [--repeats 3] [--only NAME] [--seed N]

The loop and joblib are told the replications that mrip needs without control variates. mrip and
joblib use every core. Each figure is the median of the repeats, which have different seeds.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).absolute().parent
MRIP = Path(sys.executable).with_name("mrip")
JOBS = (  # each takes a plain loop 10 s or more
    ("SimPy", "simpy_clinic.py", "0.8%"),
    ("Ciw", "ciw_queue.py", "0.8%"),
    ("Mesa", "mesa_wealth.py", "0.7%"),
    ("Gillespie", "gillespie.py", "0.32%"),
    ("numpy", "numpy_option.py", "0.15%"),
    ("numba", "numba_queue.py", "0.23%"),
    ("C program", "queue", "0.27%"),
    ("50 µs", "lindley.py", "0.22%", 22),
    ("5 ms", "lindley.py", "0.55%", 3200),
    ("1 s", "lindley.py", "1%", 650_000),
)
FEWEST_OF_A_SLOW_MODEL = "16"


class Timed(NamedTuple):
    wall: float
    cpu: float
    output: str


def timed(*command):
    began, used = time.perf_counter(), sum(os.times()[2:4])
    ended = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return Timed(time.perf_counter() - began, sum(os.times()[2:4]) - used, ended.stdout)


def measure(seed, label, name, precision, *customers):
    path = HERE / "clock_models" / name if name.endswith(".py") else Path(name).absolute()
    options = ["--terminating", "--json", f"--seed={seed}", f"--precision={precision}"]
    options += [f"-Dcustomers={count}" for count in customers]
    options += ["--min-replications", FEWEST_OF_A_SLOW_MODEL] * (label == "1 s")
    model = [path] if path.suffix else ["--", f"./{name}", "{seed}"]
    on, off = (
        timed(MRIP, "run", *options, f"--control-variates={use}", *model) for use in ("auto", "off")
    )
    ours, needed = (json.loads(one.output)["observations"] for one in (on, off))
    loop, joblib = (
        timed(sys.executable, HERE / "plain_loop.py", path, needed, jobs, *customers)
        for jobs in (1, max(len(os.sched_getaffinity(0)), 2))
    )
    saved = float(loop.output.split()[1]) * (1 - ours / needed)
    times = [seconds for one in (on, off, loop, joblib) for seconds in one[:2]]
    ratios = ours / needed, on.wall / off.wall, on.wall / joblib.wall, on.cpu / (loop.cpu - saved)
    return *times, *ratios


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="the rows with this in their name")
    parser.add_argument("--seed", type=int, default=2032)
    given = parser.parse_args()
    print(
        "| Model | Defaults | Controls off | Plain loop | joblib | Replications, against off "
        "| Time, against off | Time, against joblib | CPU, against as long a loop |"
    )
    print("| --- |" + " --: |" * 8)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        timed("cc", "-O2", HERE / "clock_models/queue.c", "-o", "queue", "-lm")
        for job in (job for job in JOBS if given.only in job[0]):
            runs = [measure(given.seed + repeat, *job) for repeat in range(given.repeats)]
            found = list(map(median, zip(*runs, strict=True)))
            cells = [f"{found[at]:.1f} ({found[at + 1]:.1f})" for at in range(0, 8, 2)]
            cells += [f"{ratio:.2f}" for ratio in found[8:]]
            print("|", " | ".join([job[0], *cells]), "|", flush=True)
