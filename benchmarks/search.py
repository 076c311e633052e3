"""How well a search does, beside Optuna and Nevergrad: the tables of docs/searching.md.

    python benchmarks/search.py [STUDY ...] [--runs 20] [--problems network,stock]

Every search has 2,000 replications. Ours drive the whole experiment in memory. `optuna` and
`nevergrad` need those packages, and the second needs numpy below 2.4.
"""

import argparse
import functools
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from search_problems import PROBLEMS, WITH_TARGETS

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))

import mrip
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


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def gaps(method, problems, seeds):
    row("Problem", "Runs", f"Median gap of {method.__name__}", "Worst", "CPU seconds a run")
    for name in problems or PROBLEMS:
        problem, began = PROBLEMS[name], time.process_time()
        winners = [method(problem, seed) for seed in seeds(20)]
        seconds = (time.process_time() - began) / len(winners)
        found = np.array([problem.truth(**one)["cost"] for one in winners]) - problem.best()
        row(name, len(found), f"{np.median(found):.3g}", f"{found.max():.3g}", f"{seconds:.2f}")


def honesty(problems, seeds, **options):
    """How often each claim of the answer is true. The start is a third of the way up each range."""
    claims = "Interval", "Improvement", "Target called met"
    row("Problem", "Runs", *(f"{claim}: true, of those given" for claim in claims))
    for name in problems or [*PROBLEMS, *WITH_TARGETS]:
        problem = (PROBLEMS | WITH_TARGETS)[name]
        ranges = read_ranges(problem.ranges, problem.model)
        start = {one.name: one.at(1 / 3) for one in ranges}
        results = (search(problem, seed, start=start, **options) for seed in seeds(40))
        runs = [true_claims(problem, result) for result in results]
        given = ([one for one in claim if one is not None] for claim in zip(*runs, strict=True))
        row(name, len(runs), *(f"{sum(claim)} of {len(claim)}" for claim in given))


def true_claims(problem, result):
    """None for a claim that it does not make. The interval is that of its first measure."""
    truth, of_start = problem.truth(**result.winner), problem.truth(**result.start)
    estimate = next(one for one in result.estimates if one.name.endswith(":mean"))
    objective, gain = result.objective.removesuffix(":mean"), result.improvement
    held = better = met = None
    if estimate.low is not None:
        held = estimate.low <= truth[estimate.name.removesuffix(":mean")] <= estimate.high
    if gain.low != gain.high:
        better = gain.low <= of_start[objective] - truth[objective] <= gain.high
    for target in (one for one in result.targets if one.verdict.startswith("met")):
        measure, limit = target.text.split("<")
        met = truth[measure] <= float(limit) + target.tolerance
    return held, better, met


def sleeper(sim, means):
    time.sleep(0.01)
    return {"cost": PROBLEMS["network"].model(sim.rng, 1, means)["cost"][0]}


def overhead(problems, seeds):
    """The controller's CPU time in real searches, whose replications sleep for 10 ms."""
    row("CPU seconds of the controller", "Seconds of simulation")
    for seed in seeds(2):  # the first includes the imports
        began, ranges = time.process_time(), PROBLEMS["network"].ranges
        options = {"minimise": "cost", "terminating": True, "budget": BUDGET, "seed": seed}
        result = mrip.optimise(sleeper, engines=2, range=ranges, **options)
        row(f"{time.process_time() - began:.2f}", f"{result.observations / 100:.1f}")


def main():
    studies = {one.__name__: functools.partial(gaps, one) for one in (ours, optuna, nevergrad)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*studies, "honesty", "overhead"])
    parser.add_argument("--runs", type=int, help="for each row")
    parser.add_argument("--problems", type=lambda text: text.split(","))
    parser.add_argument("--seed", type=int, default=3000)
    parser.add_argument("--budget", type=int, help="for the study of honesty")
    given = parser.parse_args()
    studies["honesty"] = functools.partial(honesty, budget=given.budget or BUDGET)
    studies["overhead"] = overhead
    warnings.simplefilter("ignore")

    def seeds(runs):
        return range(given.seed, given.seed + (given.runs or runs))

    for name in given.studies:
        studies[name](given.problems, seeds)


if __name__ == "__main__":
    main()
