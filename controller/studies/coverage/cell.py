"""One case of a coverage study: a model, its settings and engines, and the true values."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist, fmean

import numpy as np

from mrip.common.errors import MripError, UsageError
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.formulas import refuse_differences
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.controller.results.run import Result
from mrip.controller.studies.coverage.count import CoverageCount, proportion_interval
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory
from mrip.engine.loading.loader import read_arguments
from mrip.engine.reference.running import start_reference

DEFAULT_LIMIT = 100_000_000  # observations in a run


@immutable
class Cell:
    model: ModelSource
    settings: Settings
    mix: EngineMix
    truths: dict[str, float | None]  # by the estimate's name; None where there is no steady state
    ideals: dict[str, float]  # the observations needed if the variance were known, by estimate

    def run(self, index: int) -> Result:
        """Each cell and index has random numbers of its own."""
        mix = self.mix
        key = self.settings.seed, self.model.target, self.model.params, mix.engines, index
        seed = int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:16])
        result = run_in_memory(self.model, replace(self.settings, seed=str(seed)), mix)
        if result.status == "failed":
            raise MripError(result.reason)
        return replace(result, engines=[], histograms={})


def make_cell(
    model: ModelSource, settings: Settings, mix: EngineMix, given: Mapping[Spec, float]
) -> Cell:
    refuse_differences(settings.derived)
    specs = tuple(dict.fromkeys((*(settings.specs or given), *settings.derived)))
    if any(spec.needs_curve for spec in (*specs, *given)):
        raise UsageError("A coverage study takes one true value for each estimate, so no curve.")
    truths: dict[str, float | None] = {}
    ideals = {}
    if model.kind == "reference":
        reference, measures = start_reference(
            model.target,
            read_arguments(model)[1],
            replace(settings, specs=specs),
            np.random.default_rng(),
        )
        specs = specs or (Spec(measures[0]),)
        z = NormalDist().inv_cdf((1 + settings.goal.confidence) / 2)
        for spec in specs:
            truth = truths[spec.name] = reference.exact(spec)
            constant = reference.variance_constant(spec)
            if constant and truth is not None and (h := settings.goal_of(spec).half_width(truth)):
                ideals[spec.name] = z * z * constant / h**2
    truths |= {spec.name: value for spec, value in given.items()}
    if not truths:
        raise UsageError("Say what the true value is, such as with --truth 'wait:mean=9'.")
    if unasked := truths.keys() - {spec.name for spec in specs}:
        raise UsageError(f"--truth names {min(unasked)}, which no -e asks for.")
    limit = settings.max_observations or DEFAULT_LIMIT
    return Cell(model, replace(settings, specs=specs, max_observations=limit), mix, truths, ideals)


@immutable
class CoverageFigures:
    """The figures for one estimate of one cell. All but `runs` are of the runs that converged."""

    name: str
    model: str
    params: dict[str, object]
    method: str
    engines: int
    confidence: float
    truth: float | None
    runs: int
    unfinished: int
    coverage: float | None
    low: float | None
    high: float | None
    filtered_coverage: float | None
    mean_observations: float | None
    cost: float | None  # `mean_observations` divided by the ideal number


def make_row(cell: Cell, name: str, counted: CoverageCount) -> CoverageFigures:
    coverage = low = high = filtered = length = cost = None
    if counted.held:
        length = fmean(counted.lengths)
        cost = length / cell.ideals[name] if name in cell.ideals else None
    if counted.held and counted.truth is not None:
        coverage, filtered = fmean(counted.held), fmean(counted.without_short_runs())
        low, high = proportion_interval(sum(counted.held), len(counted.held))
    return CoverageFigures(
        name,
        cell.model.target,
        json.loads(cell.model.params),
        cell.settings.method,
        cell.mix.engines,
        cell.settings.goal.confidence,
        counted.truth,
        counted.runs,
        counted.runs - len(counted.held),
        coverage,
        low,
        high,
        filtered,
        length,
        cost,
    )
