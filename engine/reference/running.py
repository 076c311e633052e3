"""Runs a reference model through `sim`, like any other model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.run import Settings
from mrip.engine.reference.base import MAX_STRETCH, ReferenceModel
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.sim.simulation import Simulation


def start_reference(
    name: str, params: Mapping[str, Any], settings: Settings, rng: np.random.Generator
) -> tuple[ReferenceModel, list[str]]:
    """A replication, and the measures to draw from it."""
    model = REFERENCE_MODELS[name](rng, **params)
    model.cycles = settings.needs_cycles
    measures = list(dict.fromkeys(spec.measure for spec in settings.kept)) or [model.measures[0]]
    for measure in measures:
        if measure not in model.measures:
            raise UsageError(
                f"{name} has no measure {measure!r}.{suggestion(measure, model.measures)} "
                f"It has {', '.join(map(repr, model.measures))}."
            )
    return model, measures


def reference_model(
    name: str, params: Mapping[str, Any], settings: Settings
) -> Callable[[Simulation], None]:
    if settings.terminating:
        raise UsageError(f"{name} is a steady-state model, so it does not take --terminating.")

    def run(sim: Simulation) -> None:
        model, measures = start_reference(name, params, settings, sim.rng)
        while True:
            model.controls = sim._draws.open
            count = min(-(-sim._allowance // len(measures)), MAX_STRETCH)
            for measure, block in model.draw(count, measures).items():
                sim._add(measure, block)

    return run
