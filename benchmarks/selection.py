"""How often a selection is right, and what it costs: the tables of docs/choosing.md.

    python benchmarks/selection.py [STUDY ...] [--share 0.1]

All run in memory, at 95%. `best`, `flow`, `awkward`, `neighbours` and `tails` drive the race
alone, since engines do not alter its course. The others drive the whole experiment.
"""

import argparse
import functools
import itertools
import math
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))

from selecting import SteadySelection, Table, TerminatingSelection, race

DELTA = 0.25
LINES = [
    (first, second, 20 - first - second, room, 20 - room)
    for first in range(1, 19)
    for second in range(1, 20 - first)
    for room in range(1, 20)
]


def one_ahead(designs):
    return DELTA * (np.arange(designs) == 0)


def evenly_apart(designs):
    return -DELTA * np.arange(designs)


def normal(rng, shape):
    return rng.standard_normal(shape)


def skewed(rng, shape):
    """Lognormal, with a skewness of 6.2."""
    return (rng.lognormal(0, 1, shape) - math.exp(0.5)) / math.sqrt((math.e - 1) * math.e)


def unequal(rng, shape):
    """The best has the largest standard deviation, 2, and the last 0.5."""
    return rng.standard_normal(shape) * np.geomspace(2, 0.5, shape[0])[:, None]


def unequal_and_skewed(rng, shape):
    return (rng.standard_exponential(shape) - 1) * np.geomspace(2, 0.5, shape[0])[:, None]


def common(rng, shape):
    return rng.standard_normal(shape[1]) + rng.standard_normal(shape) / 2


def common_and_skewed(rng, shape):
    return (rng.standard_exponential(shape[1]) - 1) * np.geomspace(2, 0.5, shape[0])[:, None]


def table_of(means, noise, seed):
    return Table(lambda rng, count: means[:, None] + noise(rng, (len(means), count)), seed)


def show(name, outcomes, *more):
    """Each outcome is whether the run was right, and then its costs."""
    right, *costs = np.mean(outcomes, axis=0)
    cells = name, f"{len(outcomes):,}", f"{right:.3f}", *(f"{cost:,.0f}" for cost in costs), *more
    print(f"| {' | '.join(cells)} |", flush=True)


def best(seeds):
    races(seeds, [(k, shape, normal) for k in (10, 100) for shape in (one_ahead, evenly_apart)])


def awkward(seeds):
    problems = [
        *((10, one_ahead, noise) for noise in (unequal, skewed, unequal_and_skewed)),
        *((10, one_ahead, noise) for noise in (common, common_and_skewed)),
        (10, evenly_apart, unequal_and_skewed),
        (100, one_ahead, unequal_and_skewed),
        (100, evenly_apart, unequal_and_skewed),
    ]
    races(seeds, problems)


def races(seeds, problems):
    for designs, shape, noise in problems:
        outcomes = []
        for seed in seeds(2000 if designs == 10 else 400):
            winner, used = race(table_of(shape(designs), noise, seed), designs, DELTA)
            outcomes.append(
                (winner == 0, used.sum())
            )  # one that is just the indifference behind is wrong
        show(f"{designs} designs, {shape.__name__}, {noise.__name__}".replace("_", " "), outcomes)


def tails(seeds):
    """The best design owes its lead to values that its first replications may lack."""

    def rare_gain(rng, count):
        chances = np.array([0.03, *[0.02] * 4])[:, None]
        return rng.normal(0, 0.3, (5, count)) + 50 * (rng.random((5, count)) < chances)

    def best_is(law, designs):
        return lambda rng, n: np.vstack([1.25 * law(rng, n), rng.normal(1, 0.3, (designs - 1, n))])

    def all_are(law):
        return lambda rng, n: np.array([1.25, 1, 1, 1, 1])[:, None] * law(rng, (5, n))

    def lognormal(rng, shape):
        return rng.lognormal(-0.5, 1, shape)

    exponential = np.random.Generator.standard_exponential
    for name, designs, draw in (
        ("a gain of 50 in 2% or 3% of replications", 5, rare_gain),
        ("all lognormal", 5, all_are(lognormal)),
        ("all exponential", 5, all_are(exponential)),
        *(("only the best is lognormal", k, best_is(lognormal, k)) for k in (5, 20)),
        *(("only the best is exponential", k, best_is(exponential, k)) for k in (5, 20)),
    ):
        found = (race(Table(draw, seed), designs, DELTA) for seed in seeds(2000))
        show(f"{designs} designs, {name}", [(winner == 0, used.sum()) for winner, used in found])


def rare(seeds):
    chances = np.array([4, 2, 1.5, 0.5, 0.25])[:, None] / 1000
    asked, outcomes = {"minimise": "design", "subject_to": "x<0.001", "tolerance": 0.5}, []
    for seed in seeds(2000):
        table = Table(lambda rng, n: 1.0 * (rng.random((5, n)) < chances), seed)
        run = TerminatingSelection({"x": table}, 5, **asked).run()
        outcomes.append((run.best == {"design": 3}, run.observations))
    show("The least of 5 that meets a rare target: `x<0.001`", outcomes)


def neighbours(seeds):
    places, outcomes = np.linspace(-2, 2, 200), []
    for seed in seeds(400):
        table = Table(
            lambda rng, count: -((places[:, None] - rng.standard_normal(count)) ** 2), seed
        )
        winner, used = race(table, len(places), 0.05)
        outcomes.append((places[winner] ** 2 <= 0.05 + places[100] ** 2, used.sum()))
    show("200 close neighbours on a parabola, common numbers", outcomes)


def throughput(line, work):
    """Of jobs 2,001 to 2,050 in a line of three stations that blocks after service."""
    left = np.zeros((2070, 3))
    for job in range(20, 2070):
        own, last = work[job - 20], left[job - 1]
        left[job, 0] = max(last[0] + own[0] / line[0], left[job - line[3], 1])
        left[job, 1] = max(max(last[1], left[job, 0]) + own[1] / line[1], left[job - line[4], 2])
        left[job, 2] = max(last[2], left[job, 1]) + own[2] / line[2]
    return 50 / (left[2069, 2] - left[2019, 2])


def flow(seeds):
    import numba

    compiled = numba.njit(throughput)

    def replicate(design, *stream):
        return compiled(
            LINES[design], np.random.default_rng(stream).standard_exponential((2050, 3))
        )

    def shortfall(design):
        """From the two lines whose Markov chains have the highest throughput."""
        rivals = LINES.index((6, 7, 7, 12, 8)), LINES.index((7, 7, 6, 8, 12))
        values = [[replicate(one, index) for one in (design, *rivals)] for index in range(10_000)]
        ours, *theirs = np.mean(values, axis=0)
        return max(theirs) - ours

    for shared in False, True:
        outcomes = []
        for seed in seeds(5):
            values = [[] for _ in LINES]

            def read(design, count, values=values, seed=seed, shared=shared):
                own = values[design]
                own += (
                    replicate(design, *seed, i, 0 if shared else design)
                    for i in range(len(own), count)
                )
                return np.array(own[:count])

            winner, used = race(read, len(LINES), 0.1)
            outcomes.append((shortfall(winner) <= 0.1, used.sum()))
        show(f"The flow line, {'common' if shared else 'independent'} numbers", outcomes)


def engines(seeds):
    """Their speeds differ a hundredfold, and a replication with a large value takes longer.

    Every run must take the very course that it takes with one engine.
    """
    paces, outcomes = np.geomspace(0.01, 1, 64), []
    for seed in seeds(400):
        measures = {"x": table_of(one_ahead(10), normal, seed)}
        asked = {"maximise": "x", "indifference": DELTA}
        run = TerminatingSelection(measures, 10, paces, np.exp, **asked)
        outcome, alone = run.run(), TerminatingSelection(measures, 10, **asked).run()
        assert (outcome.best, outcome.observations) == (alone.best, alone.observations)
        outcomes.append((outcome.best == {"design": 0}, outcome.observations, run.simulated))
    show("10 designs, one ahead, 64 engines of unequal speed", outcomes)


def targets(seeds):
    """Every design lies on the edge of the tolerance, where a wrong verdict is likeliest."""
    edges = np.array([1.1, 1.1, 1.1, 1.1, 0.9, 0.9])[:, None]
    problems = {
        "normal mean": ("x<1", lambda rng, n: edges + rng.standard_normal((6, n)) / 2),
        "lognormal mean": ("x<1", lambda rng, n: edges * (1 + skewed(rng, (6, n)))),
        "proportion": ("x>0.5 < 0.3", lambda rng, n: 1.0 * (rng.random((6, n)) < 0.3 * edges)),
        "p90": ("x:p90<1", lambda rng, n: edges * rng.standard_exponential((6, n)) / math.log(10)),
    }
    asked = {"minimise": "design", "tolerance": 0.1}
    for name, (target, draw) in problems.items():
        outcomes = []
        for seed in seeds(2000 if "mean" in name else 500):
            outcome = TerminatingSelection(
                {"x": Table(draw, seed)}, 6, subject_to=target, **asked
            ).run()
            right = outcome.best == {"design": 4} and outcome.points[5].missed is None
            outcomes.append((right, outcome.observations))
        show(f"The least of 6 that meets a target: {name}", outcomes)


def steady(seeds):
    """The mean wait of M/M/1 is load / (1 - load). Two designs never settle."""
    problems = {
        "The highest load with wait<2, 10% tolerance": (
            [1.8, 2.2, 2.2 + 1e-9, 3],
            {"maximise": "load", "subject_to": "wait<2", "tolerance": 0.1},
        ),
        "The least wait, within 0.1": (
            [1, 1.1, 1.1 + 1e-9, 1.1 + 2e-9],
            {"minimise": "wait", "indifference": 0.1},
        ),
    }
    for name, (waits, asked) in problems.items():
        loads, outcomes = [*(wait / (1 + wait) for wait in waits), 0.999, 0.9999], []
        for first, second in seeds(400):
            run = SteadySelection("mm1", {"load": loads}, 2, seed=first * 10**6 + second, **asked)
            outcome = run.run()
            outcomes.append((outcome.best == {"load": loads[0]}, outcome.observations))
        show(f"M/M/1 in steady state. {name}", outcomes)


def main():
    studies = {
        study.__name__: study
        for study in (best, flow, awkward, neighbours, engines, targets, steady, tails, rare)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--share", type=float, default=1.0, help="of the runs")
    parser.add_argument("--seed", type=int, default=2031)
    arguments = parser.parse_args()

    def seeds(rows, runs):
        row = next(rows)
        return [(row, run) for run in range(math.ceil(runs * arguments.share))]

    print("| Problem | Runs | Right | Cost |\n|---|--:|--:|--:|")
    for name in arguments.studies:
        rows = itertools.count(1000 * arguments.seed + 100 * list(studies).index(name))
        studies[name](functools.partial(seeds, rows))


if __name__ == "__main__":
    main()
