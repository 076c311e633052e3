"""What mrip is compared with: a loop that is told the number of replications.

    python benchmarks/plain_loop.py MODEL COUNT JOBS [CUSTOMERS]

With several JOBS it uses joblib. It prints the mean, and the processor time of the loop alone.
"""

import os
import subprocess
import sys
from functools import partial
from importlib import import_module
from pathlib import Path


def run_program(program, seed):
    return float(subprocess.check_output([program, str(seed)]).split()[1])


if __name__ == "__main__":
    path, (count, jobs, *arguments) = Path(sys.argv[1]), map(int, sys.argv[2:])
    sys.path.insert(0, str(path.parent))
    model = import_module(path.stem).model if path.suffix else partial(run_program, path)
    values, seeds = [], range(1, count + 1)
    if jobs > 1:
        from joblib import Parallel, delayed

        values, seeds = Parallel(jobs)(delayed(model)(seed, *arguments) for seed in seeds), ()
    values += [model(seed, *arguments) for seed in seeds[:1]]  # this one may compile
    began = sum(os.times()[:4])
    values += [model(seed, *arguments) for seed in seeds[1:]]
    print(sum(values) / count, sum(os.times()[:4]) - began)
