"""Remake the tables of docs/coverage.md on unseen processes, faults, recordings and many measures.

python benchmarks/health.py [SECTION ...] [--seed N] [--share 0.1]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from statistics import fmean

import numpy as np

from mrip.common.settings.run import make_settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.series.block import Block

sys.path.insert(0, str(Path(__file__).parent.parent / "tests/helpers"))
import families
import traps

REPORT_SEED = 2028  # never used for tuning
ENGINES = 1, 4, 16


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(first, *others):
    line(first, *others)
    line("---", *["--:"] * len(others))


def coverage(members, engines, rngs):
    results = []
    for rng in rngs:
        member = members(rng)
        results.append(families.run(member.start, engines, rng, precision=member.precision))
    done = [result["x"] for result in results if result.status == "converged"]
    held = fmean(one.low <= families.MEAN <= one.high for one in done)
    odd = Counter(code for result in results for code in traps.codes(result))
    odd["unfinished"] = len(results) - len(done)
    remarks = "".join(f"; {count} {what}" for what, count in odd.items() if count)
    return f"{held:.3f} ({np.median([result.observations for result in results]):,.0f}{remarks})"


def by_engines(title, members, generators):
    heading(title, *(f"{count} engine{'s' * (count > 1)}" for count in ENGINES))
    for name, member in members.items():
        line(name, *(coverage(member, count, generators(1000)) for count in ENGINES))


def swell(generators):
    by_engines("Memory", {m: lambda _, m=m: families.swell(m) for m in (100, 700)}, generators)


def unseen(generators):
    by_engines("Family", families.FAMILIES, generators)


def faults(generators):
    heading("Fault", "Flagged", "Converged")
    for name, (code, engines, make) in traps.STEADY_TRAPS.items():
        ends = [families.run(make(), engines, g, max_observations=1e6) for g in generators(200)]
        converged = fmean(end.status == "converged" for end in ends)
        line(name, f"{fmean(code in traps.codes(end) for end in ends):.3f}", f"{converged:.3f}")
    for name, (code, make) in traps.TERMINATING_TRAPS.items():
        ends = [traps.replicate(make(rng)) for rng in generators(200)]
        converged = fmean(end.ending == ("converged", None) for end in ends)
        flagged = fmean(code in traps.codes(end) for end in ends)
        line(f"{name}, terminating", f"{flagged:.3f}", f"{converged:.3f}")


def healthy(generators):
    heading("Healthy output", "Runs with a warning")
    for name, start in traps.STEADY_HEALTHY.items():
        ends = [
            families.run(start, rng.choice(ENGINES), rng, precision=0.1) for rng in generators(300)
        ]
        line(name, f"{sum(bool(traps.codes(end)) for end in ends)} of {len(ends)}")
    for name, make in traps.TERMINATING_HEALTHY.items():
        ends = [traps.replicate(make(rng), precision=0.1) for rng in generators(500)]
        line(
            f"{name}, terminating", f"{sum(bool(traps.codes(end)) for end in ends)} of {len(ends)}"
        )


def many(generators, count=1000):
    """Each measure has a generator of its own, so that it can be run again alone."""
    heading("Observations of a measure", "1,000 together", "The slowest alone", "Ratio", "Coverage")
    for number, rng in enumerate(generators(3), 1):
        seeds = rng.integers(2**62, size=count)

        def alone(seed):
            return traps.noise(10, 10)(np.random.default_rng(seed))

        def together(_, seeds=seeds):
            draws = {f"m{seed}": alone(seed) for seed in seeds}
            return lambda t: {name: draw(t) for name, draw in draws.items()}

        options = {"precision": 0.01, "max_observations": 1e9}
        result = families.run(together, 1, rng, **options)
        singly = (families.run(lambda _, s=s: alone(s), 1, rng, **options) for s in seeds)
        each, slowest = result.observations // count, max(one.observations for one in singly)
        held = fmean(one.low <= 10 <= one.high for one in result.estimates)
        line(f"Run {number}", f"{each:,}", f"{slowest:,}", f"{each / slowest:.2f}", f"{held:.3f}")


RECORDINGS = [  # label, model, its arguments, estimate, length
    ("M/M/1, load 0.8, first wait 113", "mm1", {"load": 0.8, "start": 113}, "wait", 40_000),
    ("The same, p99", "mm1", {"load": 0.8, "start": 113}, "wait:p99", 200_000),
    ("M/M/1, load 0.8", "mm1", {"load": 0.8}, "wait", 10_000),
    ("M/M/1, load 0.8, variance", "mm1", {"load": 0.8}, "wait:var", 40_000),
    ("Lognormal, σ 1.5", "lognormal", {}, "value", 3000),
    ("Normal", "normal", {}, "value", 300),
]


def recordings(generators):
    heading(
        "Recording", "Rows", "Real intervals", "Coverage", "Half-width", "Rough ones", "Coverage"
    )
    for label, name, params, estimate, length in RECORDINGS:
        settings = make_settings(estimate=estimate)
        [spec], real, rough = settings.specs, [], []
        for rng in generators(1000):
            model = REFERENCE_MODELS[name](rng, **params)
            tracker = MeasureTracker(spec.measure, settings, timed=False)
            tracker.add(Block(model.draw(length, [spec.measure])[spec.measure].values))
            look = Assessor(settings, fixed_length=True).look([tracker.summary(512)], 0.0, False)
            [one] = look.estimates
            if one.low is not None:
                real.append((one.low, one.high))
            elif one.rough_low is not None:
                rough.append((one.rough_low, one.rough_high))
        truth = model.exact(spec)
        held = [
            f"{fmean(low <= truth <= high for low, high in some):.3f}" if some else ""
            for some in (real, rough)
        ]
        width = f"{fmean((high - low) / 2 for low, high in real):.3g}"
        line(label, f"{length:,}", len(real), held[0], width, len(rough), held[1])


SECTIONS = {each.__name__: each for each in (swell, unseen, faults, healthy, many, recordings)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    given = parser.parse_args()
    for section in given.sections or SECTIONS:
        print(f"\n## {section}\n")
        root = np.random.default_rng([given.seed, list(SECTIONS).index(section)])
        SECTIONS[section](lambda runs, root=root: root.spawn(max(1, round(runs * given.share))))
