"""What it costs to take observations from a program.

    python benchmarks/external.py [rates | replications]

`rates`: observations a second from a steady-state program to an engine's estimators. One engine's
loop runs in this process. With a core each, the slower of the engine and the program sets the rate.
"Both" is the rate when they share one core.

`replications`: the CPU time of a replication of a trivial program, the engine's and the program's
together, against a bash loop that runs the same program and reads nothing.
"""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mrip.common.settings.run import Settings
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.external import INCLUDE_FOLDER
from mrip.engine.external.program import program_model
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.randomness.streams import Streams
from mrip.engine.sim.simulation import RunOver, Simulation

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

REPLICATIONS, ROUNDS = 200, 7
WRITER = """#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    FILE *file = count > 3 ? fopen(words[3], "w") : stdout;
    srand48(atol(words[1]));
    fprintf(file, words[2], drand48());
    return fclose(file);
}"""
CSV = "measure,value\nwait,%g\n"
# What the program writes, the file that it writes it to, --match, and the input files beside it.
WAYS = {
    "a line `wait 3.2`": ("wait %g\n", None, (), 0),
    "--match": ("Mean wait: %g\n", None, ["wait=Mean wait: {}"], 0),
    "--read, CSV": (CSV, "result.csv", (), 0),
    "--read, JSON": ('{"queue": {"wait": %g}}', "result.json", (), 0),
    "--read, XML": ('<run><queue wait="%g"/></run>', "result.xml", (), 0),
    "--read, CSV in {tmp}": (CSV, "{tmp}/result.csv", (), 0),
    "--read, CSV among 100 files": (CSV, "result.csv", (), 100),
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


def rates():
    print(f"Millions of observations a CPU second, best of {REPEATS}")
    print(f"{'':34}{'engine':>8}{'program':>8}{'both':>8}")
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "model.c"), os.fspath(Path(folder, "model"))
        for name, (body, observations) in CASES.items():
            source.write_text(PROGRAM.replace("BODY", body))
            subprocess.run(["cc", "-O2", f"-I{INCLUDE_FOLDER}", source, "-o", program], check=True)
            best = min((seconds_for_each(program, observations) for _ in range(REPEATS)), key=sum)
            print(f"{name:34}" + "".join(f"{1e-6 / each:8.1f}" for each in (*best, sum(best))))


def cost(work):
    began = cpu_seconds()
    work()
    return (cpu_seconds() - began).sum() / REPLICATIONS


def replication_costs(text, read, match):
    """Of mrip and of the shell's loop, in alternate rounds so that both meet the same machine."""
    command = ["./model", "{seed}", text, *([read] if read else [])]
    model = program_model(
        command, params={}, engine_number=0, terminating=True, read=read, match=match
    )
    replicator = Replicator(model, Settings(terminating=True), Interrupts(print))
    loop = f'for ((i = 1; i <= {REPLICATIONS}; i++)); do ./model $i "$@"; done'
    shell = ["bash", "-c", loop, "bash", text, *([Path(read).name] if read else [])]
    rounds = [
        (
            cost(lambda: [replicator.replicate(index) for index in range(REPLICATIONS)]),
            cost(lambda: subprocess.run(shell, stdout=subprocess.DEVNULL, check=True)),
        )
        for _ in range(ROUNDS)
    ]
    return np.median(rounds, axis=0)


def replications():
    print(f"CPU microseconds a replication, median of {ROUNDS} rounds of {REPLICATIONS}")
    print(f"{'':34}{'mrip':>8}{'bash':>8}{'ratio':>8}")
    for name, (text, read, match, inputs) in WAYS.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            subprocess.run(
                ["cc", "-O2", "-xc", "-", "-o", "model"], input=WRITER, text=True, check=True
            )
            for index in range(inputs):
                Path(f"input-{index}.txt").write_text("1 2 3\n")
            ours, theirs = replication_costs(text, read, match)
            print(f"{name:34}{ours * 1e6:8.0f}{theirs * 1e6:8.0f}{ours / theirs:8.2f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["rates", "replications"]:
        {"rates": rates, "replications": replications}[part]()
