"""The published methods, by name and by what they estimate."""

from collections.abc import Sequence

from mrip.common.methods import check_method
from mrip.common.specs import Goal, Spec
from mrip.common.summaries import LocalEstimate
from mrip.engine.block import Block
from mrip.engine.estimators.published.batch_means import BatchMeans
from mrip.engine.estimators.published.batch_variance import BatchVariance
from mrip.engine.estimators.published.batching import Batching
from mrip.engine.estimators.published.linear import Linear
from mrip.engine.estimators.published.procedure import Procedure
from mrip.engine.estimators.published.quasi_independent import QuasiIndependent
from mrip.engine.estimators.published.regenerative import Regenerative
from mrip.engine.estimators.published.replications import Replications
from mrip.engine.estimators.published.sequest import Sequest
from mrip.engine.estimators.published.spectral import SpectralMean
from mrip.engine.estimators.published.spectral_p2 import SpectralP2
from mrip.engine.estimators.published.spectral_variance import SpectralVariance

_FOR_VARIANCES: dict[str, type[Procedure]] = {
    "spectral": SpectralVariance,
    "batch-means": BatchVariance,
    "replications": Replications,
}
_FOR_THE_REST: dict[str, type[Procedure]] = {
    "spectral": SpectralMean,
    "batch-means": BatchMeans,
    "regenerative": Regenerative,
    "linear": Linear,
    "batching": Batching,
    "spectral-p2": SpectralP2,
    "quasi-independent": QuasiIndependent,
    "sequest": Sequest,
}


class LocalEstimator:
    """The procedures that serve the estimates of one measure."""

    def __init__(self, procedures: Sequence[Procedure]) -> None:
        self._procedures = procedures

    def add(self, block: Block) -> None:
        for procedure in self._procedures:
            procedure.add(block)

    def report(self) -> list[LocalEstimate]:
        """One for each spec, as of its method's latest step."""
        return [estimate for procedure in self._procedures for estimate in procedure.report()]


def make_estimator(
    method: str, specs: Sequence[Spec], goal: Goal, warmup: str | int | None
) -> LocalEstimator:
    """For the specs of one measure. With `warmup` None, the method's own applies."""
    check_method(method, specs, warmup)
    kinds = [(_FOR_VARIANCES if spec.kind == "var" else _FOR_THE_REST)[method] for spec in specs]
    if kinds[0].serves_several:
        return LocalEstimator([kinds[0](specs, goal, warmup)])
    return LocalEstimator(
        [kind([spec], goal, warmup) for kind, spec in zip(kinds, specs, strict=True)]
    )
