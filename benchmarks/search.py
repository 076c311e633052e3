"""How well a search does, beside Optuna and Nevergrad: the tables of docs/searching.md.

    python benchmarks/search.py [STUDY ...] [--runs 20] [--problems network,stock]

Every search has 2,000 replications. Ours drive the whole experiment in memory. `optuna` and
`nevergrad` need those packages.
"""

import argparse
import functools
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from search_problems import PROBLEMS

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))

from mrip.controller.studies.inputs.ranges import read_ranges

BUDGET = 2000


def peer_cost(problem, ranges, seed, each):
    """From a flat list of numbers to their arguments, and to the mean of new replications."""
    rng = np.random.default_rng(seed)

    def arguments(numbers):
        rest = iter(numbers)
        return {r.name: [next(rest) for _ in r.names] if r.size else next(rest) for r in ranges}

    return arguments, lambda numbers: problem.model(rng, each, **arguments(numbers))["cost"].mean()


def optuna(problem, seed, each=10):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = read_ranges(problem.ranges, problem.model)
    arguments, cost = peer_cost(problem, ranges, seed, each)

    def suggested(trial):
        return [
            trial.suggest_int(name, int(r.low), int(r.high))
            if r.whole
            else trial.suggest_float(name, r.low, r.high)
            for r in ranges
            for name in r.names
        ]

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    study.optimize(lambda trial: cost(suggested(trial)), BUDGET // each)
    return arguments(suggested(study.best_trial))


def nevergrad(problem, seed, each=5):
    import nevergrad as ng

    ranges = read_ranges(problem.ranges, problem.model)
    arguments, cost = peer_cost(problem, ranges, seed, each)
    scalars = [(ng.p.Scalar(lower=r.low, upper=r.high), r.whole) for r in ranges for _ in r.names]
    space = ng.p.Tuple(*(one.set_integer_casting() if whole else one for one, whole in scalars))
    space.random_state.seed(seed)
    return arguments(ng.optimizers.NGOpt(space, BUDGET // each).minimize(cost).value)


def ours(problem, seed):
    return search(problem, seed).best


def search(problem, seed, **options):
    from searching import InMemorySearch

    asked = {"minimise": "cost", "budget": BUDGET, "seed": seed} | problem.options | options
    return InMemorySearch(problem.model, problem.ranges, **asked).run()


def gaps(method, problems, seeds):
    print(
        f"| Problem | Runs | Median gap of {method.__name__} | Worst | CPU s a run |\n|---|--:|--:|--:|--:|"
    )
    for name in problems or PROBLEMS:
        problem, began = PROBLEMS[name], time.process_time()
        winners = [method(problem, seed) for seed in seeds(20)]
        seconds = (time.process_time() - began) / len(winners)
        found = np.array([problem.truth(**one)["cost"] for one in winners]) - problem.best()
        cells = name, len(found), f"{np.median(found):.3g}", f"{found.max():.3g}", f"{seconds:.2f}"
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    studies = {one.__name__: functools.partial(gaps, one) for one in (ours, optuna, nevergrad)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--runs", type=int, help="for each row")
    parser.add_argument("--problems", type=lambda text: text.split(","))
    parser.add_argument("--seed", type=int, default=3000)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.studies:
        studies[name](
            given.problems, lambda runs: range(given.seed, given.seed + (given.runs or runs))
        )


if __name__ == "__main__":
    main()
