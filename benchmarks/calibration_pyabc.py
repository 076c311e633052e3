"""pyABC's side of calibration.py. It needs pyABC and not mrip, so it may have a Python of its own.

It reads a problem as JSON, and prints the replications after which its ranges are as narrow as
mrip's: the first generation in which the geometric mean of the widths is no larger.
"""

import json
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
import calibration_models

MAX_REPLICATIONS = 20_000


def replications_needed(model, box, observed, widths, population, seed):
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(seed)  # pyABC draws from this generator
    rng, function = np.random.default_rng(seed), getattr(calibration_models, model)
    names = [f"x{column}" for column in range(len(box))]
    laws = (pyabc.RV("uniform", low, high - low) for low, high in box)

    def figures(values):
        return {f"y{column}": float(value) for column, value in enumerate(values)}

    class UntilAsNarrow(pyabc.ABCSMC):
        def check_terminate(self, t, acceptance_rate):
            draws, weights = self.history.get_distribution()
            ends = [
                [pyabc.weighted_quantile(draws[x].to_numpy(), weights, alpha=p) for x in names]
                for p in (0.025, 0.975)
            ]
            narrow = np.prod(np.diff(ends, axis=0)) <= np.prod(widths)
            return narrow or self.history.total_nr_simulations >= MAX_REPLICATIONS

    abc = UntilAsNarrow(
        lambda inputs: figures(function(rng, np.array([[inputs[name] for name in names]]))[0]),
        pyabc.Distribution(**dict(zip(names, laws, strict=True))),
        pyabc.AdaptivePNormDistance(),
        population_size=population,
        sampler=pyabc.sampler.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as folder:
        abc.new(f"sqlite:///{folder}/abc.db", figures(observed))
        return int(abc.run().total_nr_simulations)


if __name__ == "__main__":
    for line in sys.stdin:
        print(replications_needed(**json.loads(line)), flush=True)
