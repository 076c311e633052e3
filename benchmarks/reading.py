"""`mrip analyse` against numpy.loadtxt on the same CSV, its memory, and its coverage.

python benchmarks/reading.py [ROWS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mrip.common.settings import Settings
from mrip.controller.recorded.analysis import analyse
from mrip.controller.recorded.rows import Reading

REPEATS = 3
STYLES = {
    "plain, 3 columns": lambda text: text,
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "with a column of dates": lambda text: text.replace("\n", ",2024-01-31\n"),
    "with empty cells": lambda text: text.replace(",0.5\n", ",\n"),
}


def table(rows):
    values = np.random.default_rng(1).exponential(size=(rows, 3))
    values[::100, 2] = 0.5
    return "".join(f"{a:.8g},{b:.8g},{c:.8g}\n" for a, b, c in values.tolist())


def best_seconds(job, *arguments, **options):
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        job(*arguments, **options)
        seconds.append(time.process_time() - began)
    return min(seconds)


def peak_megabytes(path):
    """VmHWM, since ru_maxrss would start from the size of this process."""
    script = (
        "import atexit, sys; from mrip.controller.cli.main import main;"
        "atexit.register(lambda: sys.stderr.write(open('/proc/self/status').read())); main()"
    )
    status = subprocess.run([sys.executable, "-c", script, "analyse", path], capture_output=True)
    return int(status.stderr.split(b"VmHWM:")[1].split()[0]) / 1024


def coverage(path, files, length, runs=1000):
    """On M/M/1 waits at load 0.8 from an empty queue, whose mean is 4."""
    rng = np.random.default_rng([files, length])
    paths = [f"{path}{index}.npy" for index in range(files)]
    held = []
    for _ in range(runs):
        for each in paths:
            steps = rng.exponential(1, length) - rng.exponential(1.25, length)
            walk = np.append(0, steps[1:].cumsum())
            np.save(each, walk - np.minimum.accumulate(walk))
        [wait] = analyse(paths, Settings(), Reading()).estimates
        held += [] if wait.low is None else [wait.low <= 4 <= wait.high]
    return f"{len(held)} of {runs} give an interval, and {np.mean(held):.3f} of those hold the mean"


def main(rows=1_000_000):
    text = table(int(rows))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        path.write_text(text)
        baseline = best_seconds(np.loadtxt, path, delimiter=",")
        print(f"numpy.loadtxt reads {int(rows):,} plain rows in {baseline:.2f} CPU seconds.")
        for name, style in STYLES.items():
            path.write_text(style(text))
            seconds = best_seconds(analyse, [os.fspath(path)], Settings(), Reading())
            print(f"{name:32} {seconds / baseline:4.1f} times that, analysis included")
        for copies in 1, 10:
            with path.open("w") as file:
                file.writelines([text] * copies)
            print(
                f"{path.stat().st_size / 1e6:4.0f} MB file: peak of {peak_megabytes(path):.0f} MB"
            )
        for files, length in (1, 20_000), (1, 200_000), (8, 25_000):
            print(f"{files} x {length:,} waits: {coverage(path, files, length)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
