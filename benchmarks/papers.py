"""Remake the tables of docs/published-methods.md.

    python benchmarks/papers.py [TABLE ...] [--share 0.1] [--seed N]

Each run feeds a reference model to the real estimators, pools them and stops as mrip does.
That is several times quicker than `mrip coverage`, whose engines also keep `auto`'s summaries.
"""

import argparse
import math
import time
import zlib
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mrip.common.settings.methods import CYCLE_METHODS
from mrip.common.settings.specs import Goal, parse_spec
from mrip.common.summaries.checkpoint import BatchSums, MeasureSummary
from mrip.controller.stats.pooling import pooled_interval, student_t
from mrip.engine.estimators.published.catalogue import make_estimator
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.series.steps import MAX_READ

LOOK_GROWTH = 0.03
REPORT_SEED = 1  # never used for tuning


@dataclass(frozen=True)
class Experiment:
    method: str
    model: str
    parameters: dict[str, float]
    estimate: str
    runs: int
    goal: Goal = field(default_factory=Goal)
    coverage: float | None = None  # in the paper
    observations: float | None = None  # in the paper
    warmup: str | int | None = None
    batch_cycles: int | None = None


def sequest(
    model: str, estimate: str, precision: float, runs: int, coverage: float, observations: int
) -> Experiment:
    goal = Goal(relative=precision)
    return Experiment("sequest", model, {}, estimate, runs, goal, coverage, observations)


def variance(
    method: str, model: str, runs: int, observations: int, **parameters: float
) -> Experiment:
    return Experiment(method, model, parameters, "wait:var", runs, observations=observations)


def chen_kelton(
    model: str, parameters: dict[str, float], estimate: str, runs: int, coverage: float, length: int
) -> Experiment:
    """The paper gives the length of one replication, and takes three."""
    goal = Goal(0.9, None, math.inf)
    return Experiment(
        "quasi-independent", model, parameters, estimate, runs, goal, coverage, 3 * length
    )


def lee(method: str, paper_runs: tuple[int, ...]) -> list[Experiment]:
    """The paper tabulates how many runs it made, at each load, to see 200 bad intervals."""
    return [
        Experiment(method, "mm1", {"load": load}, "response:p90", 500, coverage=1 - 200 / runs)
        for load, runs in zip((0.2, 0.5, 0.8, 0.9), paper_runs, strict=True)
    ]


TABLES = {
    "sequest": [
        sequest("ar1", "value:p30", 0.01, 1000, 0.945, 317_085),
        sequest("ar1", "value:p50", 0.01, 1000, 0.957, 260_821),
        sequest("ar1", "value:p90", 0.01, 1000, 0.945, 285_313),
        sequest("mm1", "wait:p30", 0.025, 300, 0.955, 3_002_160),
        sequest("mm1", "wait:p50", 0.025, 500, 0.950, 1_034_797),
        sequest("lifo", "wait:p50", 0.025, 1000, 0.943, 269_587),
        sequest("lifo", "wait:p90", 0.025, 500, 0.956, 580_526),
    ],
    "variance": [
        variance("spectral", "me21", 500, 1_257_700),
        variance("spectral", "mm1", 500, 1_684_400),
        variance("spectral", "mh21", 200, 5_556_790),
        variance("batch-means", "me21", 500, 945_447),
        variance("batch-means", "mm1", 500, 1_333_580),
        variance("batch-means", "mh21", 200, 4_204_000),
        variance("replications", "me21", 150, 12_685),
        variance("replications", "mm1", 150, 12_572),
    ],
    "quasi-independent": [
        chen_kelton("ar1", {"phi": 0.75, "mean": 0}, "value:p50", 300, 0.92, 247_352),
        chen_kelton("ar1", {"phi": 0.75, "mean": 0}, "value:p95", 300, 0.90, 247_352),
        chen_kelton("ar1", {"phi": 0.9, "mean": 0}, "value:p95", 100, 0.89, 689_197),
        chen_kelton("mm1", {"load": 0.5}, "wait:p95", 300, 0.94, 172_839),
        chen_kelton("mm1", {"load": 0.75}, "wait:p50", 100, 0.87, 938_536),
        chen_kelton("mm1", {"load": 0.75}, "wait:p95", 100, 0.90, 938_536),
    ],
    "linear": lee("linear", (1660, 1776, 2355, 1527)),
    "batching": lee("batching", (3477, 2772, 2294, 1527)),
    "batch-cycles": [
        Experiment("batching", "mm1", {"load": load}, "response:p90", 100, batch_cycles=cycles)
        for load, cycles in ((0.5, 200), (0.8, 200), (0.9, 200), (0.9, 1000))
    ],
    "spectral-p2": lee("spectral-p2", (1711, 1034, 1022, 723)),
    "means": [
        Experiment(method, "mm1", {"load": load}, "wait:mean", 500, warmup=warmup)
        for method, warmup in (
            ("spectral", None),
            ("spectral", "mser"),
            ("batch-means", None),
            ("regenerative", None),
        )
        for load in (0.5, 0.8)
    ],
}


@dataclass(frozen=True)
class Fleet:
    precision: float
    engines: int
    runs: int
    uneven: bool = (
        False  # speeds up to 1:10; a third of the engines join late, and a third are lost
    )


WAIT = parse_spec("wait")
FLEET_METHODS = "spectral", "batch-means", "regenerative"
FLEETS = {
    "engines": [Fleet(0.05, 1, 1000), Fleet(0.05, 8, 400), Fleet(0.05, 64, 200)],
    "uneven": [Fleet(0.05, 12, 100, uneven=True)],
    "short": [Fleet(0.15, 1, 400), Fleet(0.15, 8, 100), Fleet(0.15, 64, 50)],
}


def run_once(experiment: Experiment, rng: np.random.Generator) -> tuple[bool, int]:
    """Whether the final interval holds the exact value, and the observations that it took."""
    spec, goal = parse_spec(experiment.estimate), experiment.goal
    model = REFERENCE_MODELS[experiment.model](rng, **experiment.parameters)
    model.cycles = experiment.method in CYCLE_METHODS
    estimator = make_estimator(
        experiment.method, [spec], goal, experiment.warmup, experiment.batch_cycles
    )
    drawn = 0
    while True:
        count = max(256, int(drawn * LOOK_GROWTH))
        estimator.add(model.draw(count, [spec.measure])[spec.measure])
        drawn += count
        (local,) = estimator.report()
        if local.value is None or local.variance is None:
            continue
        t = student_t(goal.confidence, local.degrees_of_freedom)
        half_width = t * math.sqrt(local.variance)
        if half_width <= goal.half_width(local.value):
            # As in its paper, `replications` counts replications.
            discarded = 0 if experiment.method == "replications" else local.discarded
            covers = abs(local.value - model.exact(spec)) <= half_width
            return covers, local.observations + discarded


def row(experiment: Experiment, share: float, seed: int) -> str:
    runs = max(round(experiment.runs * share), 2)
    parameters = "".join(f", {name} {value:g}" for name, value in experiment.parameters.items())
    choice = f", `{experiment.warmup}`" if experiment.warmup else ""
    choice += f", {experiment.batch_cycles:,} cycles" if experiment.batch_cycles else ""
    label = (
        f"`{experiment.method}`{choice} | {experiment.model}{parameters} | {experiment.estimate}"
    )
    streams = _streams(label, seed, runs)
    coverage, observations = np.mean([run_once(experiment, rng) for rng in streams], axis=0)
    margin = 1.96 * math.sqrt(coverage * (1 - coverage) / runs)
    cells = [
        label,
        f"{runs:,}",
        f"{experiment.coverage:.3f}" if experiment.coverage else "",
        f"{coverage:.3f} ± {margin:.3f}",
        f"{experiment.observations:,}" if experiment.observations else "",
        f"{observations:,.0f}",
        f"{observations / experiment.observations:.2f}" if experiment.observations else "",
    ]
    return f"| {' | '.join(cells)} |"


def print_experiments(experiments: list[Experiment], share: float, seed: int) -> None:
    print("| Method | Model | Estimate | Runs | Coverage: paper | Coverage ", end="")
    print("| Observations: paper | Observations | Ratio |\n|---|---|---|--:|--:|--:|--:|--:|--:|")
    for experiment in experiments:
        print(row(experiment, share, seed), flush=True)


class Engine:
    """A replication of M/M/1 at load 0.9 and its estimator."""

    def __init__(self, method: str, goal: Goal, rng: np.random.Generator) -> None:
        self.model = REFERENCE_MODELS["mm1"](rng, load=0.9)
        self.model.cycles = method in CYCLE_METHODS
        self.estimator = make_estimator(method, [WAIT], goal, None)
        self.drawn = 0

    def advance(self, count: int) -> MeasureSummary:
        while self.drawn < count:
            step = min(count - self.drawn, MAX_READ)
            self.estimator.add(self.model.draw(step, ["wait"])["wait"])
            self.drawn += step
        only_count = BatchSums(1, self.drawn, np.empty(0))
        return MeasureSummary("wait", only_count, published=tuple(self.estimator.report()))


def run_fleet(method: str, fleet: Fleet, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether the final interval holds the exact value, and all observations over the ideal."""
    goal, count = Goal(relative=fleet.precision), fleet.engines
    engines = [Engine(method, goal, stream) for stream in rng.spawn(count)]
    exact, constant = engines[0].model.exact(WAIT), engines[0].model.variance_constant(WAIT)
    ideal = 1.96**2 * constant / goal.half_width(exact) ** 2
    speeds, joins, leaves = np.ones(count), np.zeros(count), np.full(count, math.inf)
    if fleet.uneven:
        speeds = rng.permutation(np.geomspace(1, 10, count))
        third, span = count // 3, ideal / speeds.sum()
        joins[:third] = rng.uniform(0, span, third)
        leaves[third : 2 * third] = rng.uniform(0, span, third)
    now = 0.0
    while True:
        now += max(256 / speeds.max(), now * LOOK_GROWTH)
        counts = ((np.minimum(now, leaves) - joins) * speeds).astype(int).tolist()
        summaries = [one.advance(n) for one, n in zip(engines, counts, strict=True) if n > 0]
        found = pooled_interval(summaries, 0, goal.confidence)
        if found.half_width is not None and found.half_width <= goal.half_width(found.value):
            return found.low <= exact <= found.high, (found.kept + found.discarded) / ideal


def print_fleets(fleets: list[Fleet], share: float, seed: int) -> None:
    print("| Precision | Engines | Runs | " + " | ".join(f"`{m}`" for m in FLEET_METHODS) + " |")
    print("|--:" * (3 + len(FLEET_METHODS)) + "|")
    for fleet in fleets:
        runs = max(round(fleet.runs * share), 2)
        cells = [
            f"{fleet.precision:.0%}",
            f"{fleet.engines}{', uneven' * fleet.uneven}",
            f"{runs:,}",
        ]
        for method in FLEET_METHODS:
            streams = _streams(f"{method} {cells[:2]}", seed, runs)
            coverage, cost = np.mean([run_fleet(method, fleet, rng) for rng in streams], axis=0)
            cells.append(f"{coverage:.3f} ({cost:.2f}×)")
        print(f"| {' | '.join(cells)} |", flush=True)


def _streams(label: str, seed: int, runs: int) -> list[np.random.Generator]:
    return np.random.default_rng([seed, zlib.crc32(label.encode())]).spawn(runs)


def main() -> None:
    tables = {name: partial(print_experiments, rows) for name, rows in TABLES.items()}
    tables |= {name: partial(print_fleets, rows) for name, rows in FLEETS.items()}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--share", type=float, default=1.0, help="of each row's runs to make")
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)!r}; choose from {', '.join(tables)}")
    for name in arguments.tables or tables:
        started = time.process_time()
        tables[name](arguments.share, arguments.seed)
        print(f"\n{name}: {time.process_time() - started:.0f} s of CPU\n")


if __name__ == "__main__":
    main()
