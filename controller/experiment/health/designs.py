"""Faults that show only when designs are set side by side."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.health import HealthWarning, warning
from mrip.common.text import some_of
from mrip.controller.experiment.health.fault import Fault
from mrip.controller.experiment.health.replications import looks_drawn
from mrip.controller.results.swept_values import NAME, Params
from mrip.controller.stats.selection.sample import MIN_VARIED, count_varied

# A fault in MODEL_WIDE designs, or in half of all, is the model's: the others may hide it too.
MODEL_WIDE = 3
_MIN_COMPARED = 5  # replications
_NO_VARIATION = "it does not vary between replications, as with a fixed seed"


class Sample(NamedTuple):
    """The first replications of one design."""

    params: Params
    seed: str
    values: Mapping[str, Floats]  # by measure


def shared_fault(faults: Mapping[int, Fault], designs: int) -> Fault | None:
    """The fault that is the whole model's, if any. `faults` has each design's lasting fault."""
    sharing: dict[str, list[int]] = defaultdict(list)
    for design in sorted(faults):
        sharing[faults[design].warning.code].append(design)
    found = (some[0] for some in sharing.values() if len(some) >= min(MODEL_WIDE, designs / 2))
    return next((faults[design] for design in found), None)


def no_randomness(samples: Iterable[Sample]) -> Fault | None:
    """One design may be constant, as when no queue forms. If all are, the seed is fixed."""
    constants, all_constant = [], True
    for sample in samples:
        for name, values in sample.values.items():
            if count_varied(values) >= MIN_VARIED:
                return None
            if np.ptp(values):
                all_constant = False
            elif len(values) >= _MIN_COMPARED:
                constants.append((name, float(values[0])))
    for name, value in constants:
        if looks_drawn(value):
            return Fault(warning("fixed-seed", name, value=value), _NO_VARIATION, lasting=True)
    # A constant 0 or 1 may only be an event that is rare, or nearly sure.
    if all_constant and any(value not in (0, 1) for _, value in constants):
        return Fault(warning("all-constant"), _NO_VARIATION, lasting=True)
    return None


def idle_arguments(samples: Sequence[Sample]) -> HealthWarning | None:
    """Warns of arguments that change nothing, such as a misspelt name that **kwargs accepts."""
    names = dict.fromkeys(name for sample in samples for name in sample.params if name != NAME)
    idle = {name: designs for name in names if (designs := _alike_but_for(name, samples))}
    if not idle:
        return None
    return warning(
        "no-effect", name=some_of(list(idle), between=" or "), designs=min(idle.values())
    )


def _alike_but_for(name: str, samples: Sequence[Sample]) -> int:
    """How many designs differ from another only in this argument; 0 if their values differ."""
    firsts: dict[object, Sample] = {}
    alike: set[int] = set()
    varies = False
    for sample in samples:
        others = [pair for pair in sample.params.items() if pair[0] not in (name, NAME)]
        first = firsts.setdefault((sample.seed, *others), sample)
        if first.params.get(name) == sample.params.get(name):
            continue
        if first.values.keys() != sample.values.keys():
            return 0
        for measure, values in sample.values.items():
            theirs = first.values[measure][: len(values)]
            if not np.array_equal(values[: len(theirs)], theirs):
                return 0
            varies |= len(theirs) >= _MIN_COMPARED and bool(np.ptp(theirs))
        alike |= {id(first), id(sample)}
    return len(alike) * varies
