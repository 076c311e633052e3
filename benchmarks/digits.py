"""Shows whether a change to mrip has changed the digits of seeded runs, sweeps and selections.

    python benchmarks/digits.py record before.json      # then make the change
    python benchmarks/digits.py compare before.json [NAME ...]

It uses only the public interface, so it can record any release.
"""

import json
import sys
from pathlib import Path

import numpy as np

import mrip

EXAMPLES = Path(__file__).parent.parent / "examples"
TELLERS = str(EXAMPLES / "tellers.py")
BY_THE_CLOCK = {"seconds", "engines", "hosts"}


def day(sim, load=0.7, shift=0.0):
    waits = [0.0]
    for _ in range(sim.rng.integers(0, 40)):
        waits.append(max(0.0, waits[-1] + sim.rng.exponential(load) - sim.rng.exponential(1)))
    sim.observe_many("wait", waits[1:])
    for time, wait in enumerate(waits):
        sim.level("work", wait, at=time)
    sim.level("work", 0, at=40)
    return {"cost": shift + sum(waits), "day": sim.replication}


def noise(seed, mean=0.0, shared=False):
    rng = np.random.default_rng(seed if shared else [seed, round(1000 * mean)])
    return {"x": mean + rng.normal(), "y": 3 - 2 * mean + rng.exponential()}


def sometimes(seed, mean=0.0):
    rng = np.random.default_rng([seed, round(1000 * mean)])
    return {"x": rng.normal(mean) if rng.random() < 0.8 else None}


STEADY = {"reproducible": True}
DAYS = {"terminating": True}
MEANS = {"mean": [0.0, 0.25, 0.5, 0.75, 1.0]}
KINDS = ["wait", "wait:p90", "wait>1", "wait:var@30%", "work"]
BEST = DAYS | {"maximise": "x", "indifference": 0.2}
STUDIES = {
    "mm1": (mrip.run, ["mm1", 2], STEADY | {"estimate": ["wait", "wait:p95", "wait>2"]}),
    "mm1 spectral": (mrip.run, ["mm1", 2], STEADY | {"method": "spectral", "precision": 0.1}),
    "mm1 limit": (mrip.run, ["mm1", 3], STEADY | {"max_observations": 20_000}),
    "bank": (mrip.run, [str(EXAMPLES / "bank.py"), 2], STEADY | {"precision": 0.1}),
    "days": (mrip.run, [day, 2], DAYS),
    "days plain": (mrip.run, [day, 1], DAYS | {"control_variates": "off", "estimate": KINDS}),
    "days by customer": (mrip.run, [day, 2], DAYS | {"per": "observation", "estimate": KINDS}),
    "days limit": (mrip.run, [day, 2], DAYS | {"max_observations": 333}),
    "days batch means": (mrip.run, [day, 2], DAYS | {"method": "batch-means", "estimate": "cost"}),
    "days curve": (mrip.run, [day, 2], DAYS | {"estimate": "work:curve@15%", "times": "0:30:3"}),
    "mm1 sweep": (
        mrip.sweep,
        ["mm1", {"load": [0.3, 0.5, 0.7]}, 2],
        STEADY | {"baseline": {"load": 0.5}, "estimate": ["wait", "wait:p90"], "minimise": True},
    ),
    "days sweep": (
        mrip.sweep,
        [day, {"load": [0.5, 0.7], "shift": [0, 5]}, 2],
        DAYS | {"baseline": {"load": 0.5}, "estimate": ["cost", "wait:p90", "wait>1@20%"]},
    ),
    "days sweep by customer": (
        mrip.sweep,
        [day, {"load": [0.5, 0.7]}, 2],
        DAYS | {"baseline": {"load": 0.5}, "estimate": "wait", "per": "observation"},
    ),
    "days sweep limit": (
        mrip.sweep,
        [day, {"load": [0.5, 0.7]}, 2],
        DAYS | {"baseline": {"load": 0.5}, "estimate": "cost", "max_observations": 150},
    ),
    "race": (mrip.select, [noise, MEANS, 2], BEST),
    "race in pairs": (mrip.select, [noise, MEANS, 2], BEST | {"params": {"shared": True}}),
    "race with a target": (mrip.select, [noise, MEANS, 2], BEST | {"subject_to": "y>2.8"}),
    "race with gaps": (mrip.select, [sometimes, MEANS, 2], BEST),
    "best quantile": (mrip.select, [noise, MEANS, 2], BEST | {"maximise": "x:p90"}),
    "least": (mrip.select, [noise, MEANS, 2], DAYS | {"minimise": "mean", "subject_to": "y<2.8"}),
    "tellers": (
        mrip.select,
        [TELLERS, {"tellers": [3, 4, 5, 8]}, 2],
        DAYS | {"minimise": "cost", "indifference": 10},
    ),
}


def outcome(name):
    start, arguments, options = STUDIES[name]
    return json.loads(json.dumps(start(*arguments, seed=7, **options).to_dict()))


def differences(before, now, place=""):
    """A field that has been added since is no difference."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before.keys() - BY_THE_CLOCK:
            yield from differences(before[key], now.get(key), f"{place}/{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif before != now:
        yield f"  {place}: {before!r:.200} is now {now!r:.200}"


def main(action, file, *names):
    if action == "record":
        Path(file).write_text(json.dumps({name: outcome(name) for name in names or STUDIES}))
        return 0
    recorded, changed = json.loads(Path(file).read_text()), 0
    for name in names or recorded:
        found = sorted(differences(recorded[name], outcome(name)))
        print(f"{name}: {len(found) or 'no'} differences", *found[:8], sep="\n", flush=True)
        changed += bool(found)
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
