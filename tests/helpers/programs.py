"""Helpers for the tests of models that are programs."""

import subprocess
from collections import defaultdict

import numpy as np

from mrip.common.settings.run import Settings
from mrip.engine.external import INCLUDE_FOLDER
from mrip.engine.external.program import program_model
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.replicator import Replicator
from mrip.engine.randomness.streams import Streams
from mrip.engine.sim.simulation import RunOver, Simulation
from support import ROOT

EXAMPLES = ROOT / "examples/external"
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]


def compile_with_header(output, *sources):
    in_c = str(sources[0]).endswith(".c")
    compiler = ["cc", "-std=c99"] if in_c else ["c++", "-std=c++11"]
    flags = [*STRICT, f"-I{INCLUDE_FOLDER}"]
    subprocess.run([*compiler, *flags, *sources, "-o", output, "-lm"], check=True)
    return str(output)


def compile_main(folder, body):
    source = folder / "main.c"
    body = body.replace("; ", ";\n")  # or the compiler finds the layout misleading
    source.write_text(f"#include <mrip.h>\nint main(void) {{\n{body}\nreturn 0;\n}}\n")
    return compile_with_header(folder / "main", source)


class Replications:
    """One engine of a terminating run. Called with an index, it gives each measure's mean."""

    def __init__(self, *command, params=None, **options):
        model = program_model(
            command, params=params or {}, engine_number=0, terminating=True, **options
        )
        self.warnings = []
        settings = Settings(seed="1", terminating=True)
        self.replicator = Replicator(model, settings, Interrupts(print), warn=self.warnings.append)

    def __call__(self, index):
        observed = self.replicator.replicate(index).observed
        return {name: each[0] for name, each in observed.items()}


class Recorder:
    """A sink that keeps everything, and ends the model once it has `enough` observations."""

    wants_cycles = True

    def __init__(self, index=0, enough=None):
        self.blocks = defaultdict(list)
        self.sim = Simulation(self, Streams(1, index))
        self._enough = enough

    def add(self, name, block):
        self.blocks[name].append(block._replace(values=block.values.copy()))

    def listen(self):
        if self._enough and sum(len(self.values(name)) for name in self.blocks) >= self._enough:
            raise RunOver
        return True

    def report(self):
        return 1000

    def fail(self, error):
        raise error

    def values(self, name):
        return [value for block in self.blocks[name] for value in block.values.tolist()]

    def everything(self):
        """By measure: the values, their durations, and the indices at which cycles start."""
        self.sim._flush()
        found = {}
        for name, blocks in self.blocks.items():
            offsets = np.cumsum([0, *(len(block.values) for block in blocks)])
            found[name] = (
                self.values(name),
                [d for b in blocks if b.durations is not None for d in b.durations.tolist()],
                [
                    int(offset + start)
                    for offset, block in zip(offsets, blocks, strict=False)
                    if block.cycle_starts is not None
                    for start in block.cycle_starts
                ],
            )
        return found
