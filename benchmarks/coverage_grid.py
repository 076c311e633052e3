"""Remake the tables of docs/coverage.md.

    python benchmarks/coverage_grid.py [SECTION ...] [--seed N] [--jobs N] [--share 0.1]

Each cell is one `mrip coverage` study. `rival` needs `pip install kim-convergence`.
"""

import argparse
import contextlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

import mrip.controller
from mrip.common.settings.specs import Spec, parse_spec
from mrip.controller.api.plan import make_plan
from mrip.controller.hosts.cores import usable_cores
from mrip.controller.studies.coverage.cell import CoverageFigures, make_cell
from mrip.controller.studies.coverage.count import proportion_interval
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.controller.studies.coverage.study import CoverageAnalysis
from mrip.engine.reference.catalogue import REFERENCE_MODELS

REPORT_SEED = 2027  # never used for tuning
ENGINES = 1, 8, 64


@dataclass(frozen=True)
class Process:
    label: str
    model: str
    precision: str
    params: dict[str, object] = field(default_factory=dict)
    estimate: str | None = None
    truth: float | None = None  # for a model that does not know its own


def mm1(load: float, precision: str, estimate: str | None = None) -> Process:
    label = f"M/M/1 {estimate or 'wait'}, load {load}"
    return Process(label, "mm1", precision, {"load": load}, estimate)


LOADED = Process("M/M/1 wait, load 0.9, first wait 113", "mm1", "10%", {"load": 0.9, "start": 113})
AR1 = Process("AR(1) 0.995 from 0, mean 100", "ar1", "1%")
LOGNORMAL = Process("Lognormal, σ 1.5", "lognormal", "5%")
STABLE = [
    mm1(0.5, "5%"),
    mm1(0.8, "5%"),
    mm1(0.9, "5%"),
    mm1(0.9, "15%"),
    LOADED,
    AR1,
    Process("M/H2/1 wait, load 0.8, CV² 8", "mh21", "10%", {"cv2": 8}),
    LOGNORMAL,
    Process("Bernoulli 0.002", "bernoulli", "10%"),
    Process("M/M/1/15 loss, load 0.8", "mm1k", "10%"),
    Process("Slow drift, over 5,000 observations", "drift", "5%"),
]
THREE = [mm1(0.5, "5%"), AR1, LOGNORMAL]
MIXES = {
    "speeds 1:10": {"speed_ratio": 10.0},
    "half join halfway": {"late": 0.5},
    "a third lost": {"lost": 1 / 3},
}
TRANSIENTS = [
    Process(
        f"{shape}, over {scale:,}", "drift", "0.2%", {"shape": shape, "scale": scale, "size": 1}
    )
    for shape, scales in {
        "overshoot": (10, 100, 300),
        "oscillation": (10, 100, 1000),
        "step": (10, 50, 200),
    }.items()
    for scale in scales
]
SLOW_STARTS = [LOADED, *TRANSIENTS[1::3]]  # each shape at its middle scale
OTHER_KINDS = [
    Process("Variance, M/E2/1, load 0.8", "me21", "15%", {}, "wait:var"),
    Process("Variance, M/M/1, load 0.8", "mm1", "15%", {}, "wait:var"),
    Process("Variance, M/H2/1, load 0.8, CV² 5", "mh21", "20%", {}, "wait:var"),
    Process("Time-weighted queue length, M/M/1, load 0.5", "mm1", "5%", {"load": 0.5}, "queue"),
]
QUANTILES = [
    Process(f"{label}, p{p}", model, precision, params, f"{measure}:p{p}")
    for label, model, measure, params, precisions in [
        ("M/M/1 wait, load 0.8", "mm1", "wait", {}, ("10%", "10%", "15%")),
        ("M/M/1 wait, load 0.9", "mm1", "wait", {"load": 0.9}, ("10%", "10%", "15%")),
        ("AR(1) 0.995 from 0", "ar1", "value", {}, ("2%", "2%", "2%")),
        ("M/M/1/LIFO wait", "lifo", "wait", {}, ("10%", "10%", "15%")),
    ]
    for p, precision in zip((50, 90, 99), precisions, strict=True)
]
HIDDEN_STARTS = [
    Process(
        f"`{estimate}`, {size} below, over {scale}",
        "drift",
        precision,
        {"shape": "overshoot", "scale": scale, "size": size},
        estimate,
    )
    for estimate, precision, size, scale in [
        ("value:p90", "1%", 5, 200),
        ("value:p90", "1%", 2, 200),
        ("value:p99", "1%", 5, 600),
        ("value>11.28", "15%", 2, 200),
    ]
]
# Each with the coverage and the mean observations of its paper.
SEQUEST_ROWS = [
    (Process(f"{label}, p{p}", model, precision, {}, f"{measure}:p{p}"), *paper)
    for label, model, measure, precision, p, *paper in [
        ("AR(1) 0.995", "ar1", "value", "1%", 30, 0.945, 317_000),
        ("AR(1) 0.995", "ar1", "value", "1%", 50, 0.957, 261_000),
        ("AR(1) 0.995", "ar1", "value", "1%", 90, 0.945, 285_000),
        ("M/M/1 wait, load 0.8", "mm1", "wait", "2.5%", 30, 0.955, 3_002_000),
        ("M/M/1 wait, load 0.8", "mm1", "wait", "2.5%", 50, 0.950, 1_035_000),
        ("M/M/1/LIFO wait", "lifo", "wait", "2.5%", 50, 0.943, 270_000),
        ("M/M/1/LIFO wait", "lifo", "wait", "2.5%", 90, 0.956, 581_000),
    ]
]
VARIANCE_ROWS = [
    (Process("M/E2/1, load 0.8", "me21", "5%", {}, "wait:var"), None, 1_258_000),
    (Process("M/M/1, load 0.8", "mm1", "5%", {}, "wait:var"), None, 1_684_000),
]
SKEWED_DAY = Process(
    "Terminating, lognormal σ 1", f"{Path(__file__)}:skewed_day", "10%", {}, "value", np.exp(0.5)
)


def skewed_day(sim):
    return sim.rng.lognormal()


def line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names: object) -> None:
    line(*names)
    line("---", *["--:"] * (len(names) - 1))


def engines_heading(first: str, counts: tuple[int, ...] = ENGINES) -> None:
    heading(first, *(f"{count:,} engine{'s' * (count > 1)}" for count in counts))


def figures(row: CoverageFigures) -> str:
    if row.coverage is None:
        return "none finished"
    cost = f"{row.cost:.2f}×" if row.cost and row.cost < 1000 else f"{row.mean_observations:,.0f}"
    return f"{row.coverage:.3f} ({cost})" + f", {row.unfinished} unfinished" * bool(row.unfinished)


class Grid:
    def __init__(self, study: CoverageAnalysis, seed: int, share: float) -> None:
        self._study = study
        self._seed = seed
        self._share = share

    def runs(self, full: int) -> int:
        return max(1, round(full * self._share))

    def measure(
        self, process: Process, mix: EngineMix, runs: int = 1000, **options: object
    ) -> CoverageFigures:
        plan = make_plan(
            process.model,
            params=process.params,
            estimate=process.estimate,
            precision=process.precision,
            seed=self._seed,
            **options,
        )
        truths = {parse_spec(process.estimate): process.truth} if process.truth else {}
        cell = make_cell(plan.model, plan.settings, mix, truths)
        self._study.measure(cell, self.runs(runs), 0.0, lambda _: None)
        return self._study.rows[-1]

    def by_engines(self, processes: list[Process], counts: tuple[int, ...] = ENGINES) -> None:
        engines_heading("Process, precision", counts)
        coverages = []
        for process in processes:
            rows = [self.measure(process, EngineMix(count)) for count in counts]
            coverages += [row.coverage for row in rows]
            line(f"{process.label}, {process.precision}", *map(figures, rows))
        print(f"\nLowest {min(coverages):.3f}, mean {fmean(coverages):.3f}.")

    def fleets(self) -> None:
        engines_heading("Process, precision; engines", ENGINES[1:])
        for process in THREE:
            for name, mix in MIXES.items():
                rows = (self.measure(process, EngineMix(count, **mix)) for count in ENGINES[1:])
                line(f"{process.label}, {process.precision}; {name}", *map(figures, rows))

    def thousand(self) -> None:
        engines_heading("Process, precision", (1000,))
        for process in THREE + SLOW_STARTS:
            row = self.measure(process, EngineMix(1000), 300 if process in THREE else 150)
            line(f"{process.label}, {process.precision}", figures(row))

    def confidence(self) -> None:
        engines_heading("Process, precision; confidence", ENGINES[:2])
        for process in THREE:
            for level in "90%", "99%":
                rows = (self.measure(process, EngineMix(n), confidence=level) for n in ENGINES[:2])
                line(f"{process.label}, {process.precision}; {level}", *map(figures, rows))

    def overload(self) -> None:
        engines_heading("Runs that stop within 2e6 observations")
        for load in 1.0, 1.05:
            rows = (
                self.measure(mm1(load, "10%"), EngineMix(n), 200, max_observations=2e6)
                for n in ENGINES
            )
            line(
                f"M/M/1, load {load}, 10%", *(f"{r.runs - r.unfinished} of {r.runs}" for r in rows)
            )

    def rival(self) -> None:
        from kim_convergence import run_length_control

        held, lengths = [], []
        for rng in np.random.default_rng(self._seed).spawn(self.runs(200)):
            model = REFERENCE_MODELS["mm1"](rng, load=0.9)
            with contextlib.redirect_stdout(io.StringIO()):
                report = run_length_control(
                    lambda count, model=model: model.draw(count, ["wait"])["wait"].values.copy(),
                    relative_accuracy=0.15,
                    maximum_run_length=10**7,
                    fp="return",
                    fp_format="json",
                )
            found = json.loads(report)
            truth = model.exact(Spec("wait"))
            held.append(abs(found["mean"] - truth) <= found["upper_confidence_limit"])
            lengths.append(found["total_run_length"])
        line("kim-convergence", f"{fmean(held):.3f} ({fmean(lengths):,.0f})", "", "")

    def real(self) -> None:
        runs = self.runs(300)
        results = (
            mrip.controller.run("mm1", 2, params={"load": 0.5}, seed=self._seed * 1000 + index)
            for index in range(runs)
        )
        waits = [result["wait"] for result in results]
        hits = sum(wait.low <= 1.0 <= wait.high for wait in waits)
        low, high = proportion_interval(hits, runs)
        length = fmean(wait.observations + wait.discarded for wait in waits)
        row = self.measure(mm1(0.5, "5%"), EngineMix(2))
        heading("M/M/1 wait, load 0.5, 5%, 2 engines", "Runs", "Coverage", "Observations")
        line(
            "Real processes", runs, f"{hits / runs:.3f} ({low:.3f} to {high:.3f})", f"{length:,.0f}"
        )
        coverage = f"{row.coverage:.3f} ({row.low:.3f} to {row.high:.3f})"
        line("In memory", row.runs, coverage, f"{row.mean_observations:,.0f}")

    def terminating(self) -> None:
        heading("Process, precision", "Any number of engines")
        row = self.measure(SKEWED_DAY, EngineMix(1), terminating=True)
        line(f"{SKEWED_DAY.label}, {SKEWED_DAY.precision}", figures(row))

    def against_paper(self, rows: list[tuple[Process, float | None, int]]) -> None:
        heading("Process, precision", "`auto`", "The paper", "Observations, ours over theirs")
        for process, coverage, length in rows:
            row = self.measure(process, EngineMix(1))
            line(
                f"{process.label}, {process.precision}",
                f"{row.coverage:.3f} ({row.mean_observations:,.0f})",
                f"{length:,}" if coverage is None else f"{coverage:.3f} ({length:,})",
                f"{row.mean_observations / length:.2f}",
            )


SECTIONS: dict[str, Callable[[Grid], None]] = {
    "stable": lambda grid: grid.by_engines(STABLE),
    "transients": lambda grid: grid.by_engines(TRANSIENTS),
    "fleets": Grid.fleets,
    "thousand": Grid.thousand,
    "confidence": Grid.confidence,
    "overload": Grid.overload,
    "rival": Grid.rival,
    "real": Grid.real,
    "kinds": lambda grid: grid.by_engines(OTHER_KINDS),
    "terminating": Grid.terminating,
    "quantiles": lambda grid: grid.by_engines(QUANTILES),
    "hidden-starts": lambda grid: grid.by_engines(HIDDEN_STARTS, ENGINES[:2]),
    "sequest": lambda grid: grid.against_paper(SEQUEST_ROWS),
    "variance-cost": lambda grid: grid.against_paper(VARIANCE_ROWS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--jobs", type=int, default=usable_cores())
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {min(unknown)}")
    with CoverageAnalysis(arguments.jobs) as study:
        for name in arguments.sections or SECTIONS:
            print(f"\n## {name}\n")
            SECTIONS[name](Grid(study, arguments.seed, arguments.share))


if __name__ == "__main__":
    main()
