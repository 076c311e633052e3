"""The published methods, by name and by what they estimate."""

import pkgutil
from collections.abc import Sequence

from mrip.common.settings.methods import check_method
from mrip.common.settings.specs import Goal, Spec
from mrip.common.summaries.checkpoint import LocalEstimate
from mrip.engine.estimators.published.procedure import Choices, Procedure
from mrip.engine.series.block import Block

# By name, so that an engine loads only the method that it uses.
_FOR_VARIANCES = {
    "spectral": "spectral_variance:SpectralVariance",
    "batch-means": "batch_variance:BatchVariance",
    "replications": "replications:IndependentReplications",
}
_FOR_THE_REST = {
    "spectral": "spectral:SpectralMean",
    "batch-means": "batch_means:BatchMeans",
    "regenerative": "regenerative:Regenerative",
    "linear": "linear:Linear",
    "batching": "batching:Batching",
    "spectral-p2": "spectral_p2:SpectralP2",
    "quasi-independent": "quasi_independent:QuasiIndependent",
    "sequest": "sequest:Sequest",
}


class LocalEstimator:
    """The procedures that serve the estimates of one measure."""

    def __init__(self, procedures: Sequence[Procedure]) -> None:
        self._procedures = procedures

    def add(self, block: Block) -> None:
        for procedure in self._procedures:
            procedure.add(block)

    def report(self) -> list[LocalEstimate]:
        """One for each spec, as of its method's latest checkpoint."""
        return [estimate for procedure in self._procedures for estimate in procedure.report()]


def make_estimator(
    method: str,
    specs: Sequence[Spec],
    goal: Goal,
    warmup: str | int | None,
    batch_cycles: int | None = None,
) -> LocalEstimator:
    """The estimator for the specs of one measure. None selects the method's own default.

    Raises:
        UsageError: If the method is unknown, or cannot estimate one of the specs.
    """
    check_method(method, specs, warmup)
    choices = Choices(goal, warmup, batch_cycles)
    kinds = [_procedure_type(method, spec) for spec in specs]
    if kinds[0].serves_several:
        return LocalEstimator([kinds[0](specs, choices)])
    return LocalEstimator([kind([spec], choices) for kind, spec in zip(kinds, specs, strict=True)])


def _procedure_type(method: str, spec: Spec) -> type[Procedure]:
    name = (_FOR_VARIANCES if spec.kind == "var" else _FOR_THE_REST)[method]
    found: type[Procedure] = pkgutil.resolve_name(f"{__package__}.{name}")
    return found
