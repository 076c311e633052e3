"""Measures `mrip sensitivity` and `--uncertain` on models whose answers are known.

    python benchmarks/inputs.py shares     the coverage of shares, run until they are precise
    python benchmarks/inputs.py salib      their errors beside SALib's, with 4,000 replications
    python benchmarks/inputs.py ranges     the width of the range over uncertain inputs
    python benchmarks/inputs.py bootstrap  how often that range holds the real system's mean
    python benchmarks/inputs.py cost       the controller's CPU time, in whole studies

All but `cost` drive the product's draws, estimators and stopping rules on vectorised models.
"""

import argparse
import itertools
import math
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from input_problems import NOT_TUNED_ON, TUNED_ON
from scipy import special

from mrip.controller.stats.inputs import shares, true_means
from mrip.controller.stats.inputs.surrogate import CELLS, shapes_of
from mrip.controller.studies.inputs.data import Bootstrap, DataColumn
from mrip.controller.studies.inputs.ranges import Range
from mrip.controller.studies.sensitivity.factors import MIDDLES, Factors, SensitivityQuestion
from mrip.controller.studies.uncertain.over_draws import TOLERANCE

PROBLEMS = TUNED_ON | NOT_TUNED_ON
BUDGET = 4000
SHAPES = shapes_of(MIDDLES)


def grown(values, replicate, inputs, replications):
    """The earlier `values`, with more replications and more draws."""
    if values is None:
        return replicate(inputs, replications)
    more = replicate(inputs[: len(values)], replications - values.shape[-1])
    rest = replicate(inputs[len(values) :], replications)
    return np.concatenate([np.concatenate([values, more], axis=-1), rest])


def find_shares(problem, seed, precision=0.05, limit=None):
    ranges = (Range("u", 0, 1, size=problem.inputs),)
    factors = Factors(SensitivityQuestion(params="{}", ranges=ranges), str(seed))
    rng, effort, own, near = np.random.default_rng(seed), shares.FIRST_EFFORT, None, None

    def replicated(before, u):
        values = grown(before and before.values, replicate, u, effort.replications)
        return shares.Replicated((u * CELLS).astype(int), values)

    def replicate(u, count):
        return problem.replicate(rng, u, count)

    while True:
        own = replicated(own, factors.shares(effort.draws))
        if effort.with_neighbours:
            near = replicated(near, factors.neighbours(effort.with_neighbours))
        found = shares.estimate_shares([SHAPES] * problem.inputs, own, near, 0.95)
        wanted = shares.next_effort(found, effort, precision)
        wanted = shares.within(limit, wanted, effort, problem.inputs) if limit else wanted
        if wanted == effort:
            return found, effort.total(problem.inputs)
        effort = wanted


def of_shares(seeds, wanted):
    print("| Problem | Runs | Coverage | Least of any share | Largest error | Replications |")
    for name in filter(wanted, PROBLEMS):
        problem = PROBLEMS[name]()
        truth = np.array([problem.alone, problem.total])
        runs = [find_shares(problem, seed) for seed in seeds]
        held = np.mean([(one.low <= truth + 1e-9) & (truth <= one.high) for one, _ in runs], axis=0)
        error = np.median([np.abs(one.value - truth).max() for one, _ in runs])
        used = np.median([total for _, total in runs])
        row(
            name,
            len(runs),
            f"{held.mean():.3f}",
            f"{held.min():.3f}",
            f"{error:.3f}",
            f"{used:,.0f}",
        )


def salib(problem, seed):
    """Saltelli's design needs a power of 2, so it gets the one that is nearest to the budget."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as design

    count = problem.inputs
    space = {"num_vars": count, "names": [*map(str, range(count))], "bounds": [[0, 1]] * count}
    size = 2 ** round(math.log2(BUDGET / (count + 2)))
    u = design.sample(space, size, calc_second_order=False, seed=seed)
    values = problem.replicate(np.random.default_rng(seed), u, 1)[:, 0]
    found = analysis.analyze(space, values, calc_second_order=False, num_resamples=30, seed=seed)
    return np.array([found["S1"], found["ST"]]), np.array([found["S1_conf"], found["ST_conf"]])


def beside_salib(seeds, wanted):
    warnings.simplefilter("ignore")
    print("| Problem | Runs | Largest error | SALib's | Coverage | SALib's |")
    for name in filter(wanted, PROBLEMS):
        problem = PROBLEMS[name]()
        truth = np.array([problem.alone, problem.total])
        ours = [find_shares(problem, seed, 0.002, BUDGET)[0] for seed in seeds]
        theirs = [salib(problem, seeds.first + run) for run in range(len(ours))]
        figures = (
            np.median([np.abs(one.value - truth).max() for one in ours]),
            np.median([np.abs(value - truth).max() for value, _ in theirs]),
            np.mean([(one.low <= truth + 1e-9) & (truth <= one.high) for one in ours]),
            np.mean([np.abs(value - truth) <= reach for value, reach in theirs]),
        )
        row(name, len(ours), *(f"{one:.3f}" for one in figures))


def find_range(draw, replicate):
    """`draw(count)` gives a row of inputs for each of `count` new draws."""
    effort, values, least = true_means.Effort(true_means.least_draws(0.95), 2), None, None
    inputs = draw(effort.draws)
    while effort != least:
        inputs = np.concatenate([inputs, draw(effort.draws - len(inputs))])
        values = grown(values, replicate, inputs, effort.replications)
        spread = true_means.estimate_spread(values, true_means.features_of(inputs), 0.95)
        least, effort = effort, true_means.next_effort(spread, effort, TOLERANCE)
    return spread, values.size


TRUE_MEANS = {
    "Normal": lambda u: special.ndtri(u[:, :3]).sum(axis=1),
    "Flat": lambda u: u[:, 0],
    "Skewed": lambda u: np.exp(0.5 * special.ndtri(u[:, 0])) * (1 + u[:, 1]),
    "Two humps": lambda u: 3 * (u[:, 0] + u[:, 1] > 1.2) + special.ndtri(u[:, 2]) / 2,
    "A queue": lambda u: 1 / (0.55 + 0.4 * u[:, 1] - 0.4 * u[:, 0]),  # not tuned on
}


def of_ranges(seeds, wanted):
    print("| True mean | Noise | Runs | Within 10% | Median error | Replications |")
    for name in filter(wanted, TRUE_MEANS):
        mean = TRUE_MEANS[name]
        many = mean(np.random.default_rng(0).random((2_000_000, 3)))
        width = np.ptp(np.quantile(many, [0.025, 0.975]))
        for ratio in 0.1, 1, 3:
            runs = [one_range(mean, ratio * many.std(), np.random.default_rng(s)) for s in seeds]
            errors = np.array([abs((one.high - one.low) / width - 1) for one, _ in runs])
            used = f"{np.median([total for _, total in runs]):,.0f}"
            row(
                name,
                ratio,
                len(runs),
                f"{np.mean(errors <= 0.1):.3f}",
                f"{np.median(errors):.1%}",
                used,
            )


def one_range(mean, noise, rng):
    return find_range(
        lambda count: rng.random((count, 3)),
        lambda u, count: rng.normal(mean(u)[:, None], noise, (len(u), count)),
    )


DATA = {  # each has a mean of 1
    "Normal": lambda rng, size: rng.normal(1, 0.3, size),
    "Exponential": lambda rng, size: rng.exponential(1, size),
    "Lognormal, sd 0.5": lambda rng, size: rng.lognormal(-0.11157, 0.47238, size),
}
SIZES = []  # of the data sets; the command line fills it


def of_bootstrap(seeds, wanted):
    print("| Data | Values | Data sets | Holds the real mean |")
    for name in filter(wanted, DATA):
        for size in SIZES:
            held = [one_bootstrap(DATA[name], size, np.random.default_rng(s)) for s in seeds]
            row(name, size, len(held), f"{np.mean(held):.3f}")


def one_bootstrap(measure, size, rng):
    """The model's mean is the square of its input, and its noise is about as large as its doubt."""
    data = measure(rng, size)
    law = Bootstrap((DataColumn("x", "", data, as_sample=False),))
    spread, _ = find_range(
        lambda count: np.array(law.draw(rng.random(count))["x"])[:, None],
        lambda x, count: rng.normal(x**2, 2 * data.std() / size**0.5, (len(x), count)),
    )
    return spread.low <= 1 <= spread.high


def of_cost(seeds, wanted):
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
    import scipy.stats  # noqa: F401  (loading it is no part of the cost of a replication)
    from uncertain_studies import InMemory

    def noisy(name):
        problem = PROBLEMS[name]()
        return lambda rng, u: {"y": problem.replicate(rng, np.array(u), 1)[0]}

    def line(rng, x, k=1):
        return {"y": 10 + k * x + rng.normal()}

    law = {"uncertain": "x=normal(0,1)"}
    print("| Study | Replications | The controller's ms for each |")
    for name, command, model, options in (
        ("sensitivity, 4 inputs", "sensitivity", noisy("Ishigami"), {"range": "u[4]=0.0..1"}),
        ("sensitivity, 20 inputs", "sensitivity", noisy("20 inputs"), {"range": "u[20]=0.0..1"}),
        ("run", "run", line, law),
        ("sweep of 3", "sweep", line, law | {"grid": {"k": [1, 2, 3]}, "minimise": True}),
    ):
        study = InMemory(command, model, engines=2, seed=seeds.first, **options)
        receive, spent = study.experiment.receive, []

        def timed(*message, receive=receive, spent=spent):
            began = time.process_time()
            answer = receive(*message)
            spent.append(time.process_time() - began)
            return answer

        study.experiment.receive = timed
        total = study.run().observations
        row(name, f"{total:,}", f"{1000 * sum(spent) / total:.2f}")


class Seeds:
    """Those of one row. They end early once it has used its CPU time."""

    def __init__(self, first, count, seconds):
        self.first, self._count, self._seconds = first, count, seconds

    def __iter__(self):
        end = time.process_time() + self._seconds
        seeds = range(self.first, self.first + self._count)
        return itertools.takewhile(lambda _: time.process_time() < end, seeds)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


PARTS = {
    "shares": of_shares,
    "salib": beside_salib,
    "ranges": of_ranges,
    "bootstrap": of_bootstrap,
    "cost": of_cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seconds", type=float, default=math.inf, help="of CPU time for a row")
    parser.add_argument("--seed", type=int, default=100_000, help="of the first run")
    parser.add_argument("--only", nargs="*", default=[""], help="words in the names of the rows")
    parser.add_argument("--sizes", nargs="*", type=int, default=[50, 200], help="of data sets")
    given = parser.parse_args()
    SIZES += given.sizes
    seeds = Seeds(given.seed, given.runs, given.seconds)
    PARTS[given.part](seeds, lambda name: any(word in name for word in given.only))
