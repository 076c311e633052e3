"""Observations a second from a program to an engine's estimators.

    python benchmarks/external.py

One engine's loop runs in this process. With a core each, the slower of the engine and the program
sets the rate. "Both" is the rate when they share one core.
"""

import contextlib
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from mrip.common.settings import Settings
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.external import INCLUDE_FOLDER
from mrip.engine.external.program import program_model
from mrip.engine.simulation import RunOver, Simulation
from mrip.engine.streams import Streams

REPEATS = 3
PROGRAM = """#include <mrip.h>
int main(void) {
    static char buffer[1 << 16];
    for (;;) { BODY; }
}"""
PRINT = 'printf("wait %.6g\\n", mrip_uniform())'
CASES = {
    "mrip.h, one measure": ('mrip_observe("wait", mrip_uniform())', 100_000_000),
    "mrip.h, two measures": (
        'mrip_observe("wait", mrip_uniform()); mrip_observe("size", mrip_uniform())',
        100_000_000,
    ),
    "text, printf": (PRINT, 4_000_000),
    "text, printf with its own buffer": (
        f"if (!buffer[0]) setvbuf(stdout, buffer, _IOFBF, sizeof buffer); {PRINT}",
        4_000_000,
    ),
}


class Trackers:
    wants_cycles = False

    def __init__(self, enough):
        self.count, self._enough, self._trackers = 0, enough, {}

    def add(self, name, block):
        if name not in self._trackers:
            self._trackers[name] = MeasureTracker(name, Settings(), timed=False)
        self._trackers[name].add(block)
        self.count += len(block.values)

    def listen(self):
        if self.count >= self._enough:
            raise RunOver
        return False

    def report(self):
        return 16_384

    def fail(self, error):
        raise error


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.process_time(), children.ru_utime + children.ru_stime])


def seconds_for_each(program, observations):
    """Of the engine, and of the program."""
    sink, began = Trackers(observations), cpu_seconds()
    model = program_model([program], params={}, engine_number=0, terminating=False)
    with contextlib.suppress(RunOver):
        model(Simulation(sink, Streams(1, 0)))
    return (cpu_seconds() - began) / sink.count


def main():
    print(f"Millions of observations a CPU second, best of {REPEATS}")
    print(f"{'':34}{'engine':>8}{'program':>8}{'both':>8}")
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "model.c"), os.fspath(Path(folder, "model"))
        for name, (body, observations) in CASES.items():
            source.write_text(PROGRAM.replace("BODY", body))
            subprocess.run(["cc", "-O2", f"-I{INCLUDE_FOLDER}", source, "-o", program], check=True)
            best = min((seconds_for_each(program, observations) for _ in range(REPEATS)), key=sum)
            print(f"{name:34}" + "".join(f"{1e-6 / each:8.1f}" for each in (*best, sum(best))))


if __name__ == "__main__":
    main()
