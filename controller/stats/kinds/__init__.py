"""One file for each kind of estimate. How a kind is written stands in common/settings/specs.py."""

from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Kind, Spec
from mrip.controller.stats.kinds.base import Estimator
from mrip.controller.stats.kinds.mean import Mean
from mrip.controller.stats.kinds.proportion import Proportion
from mrip.controller.stats.kinds.quantile import Quantile
from mrip.controller.stats.kinds.tail_mean import TailMean
from mrip.controller.stats.kinds.variance import StandardDeviation, Variance
from mrip.controller.stats.kinds.variation import CoefficientOfVariation
from mrip.controller.stats.rule import SEQUENTIAL, RuleMode

ESTIMATORS: dict[Kind, type[Estimator]] = {
    "mean": Mean,
    "quantile": Quantile,
    "var": Variance,
    "proportion": Proportion,
    "sd": StandardDeviation,
    "cv": CoefficientOfVariation,
    "cvar": TailMean,
}


def estimator_for(spec: Spec, settings: Settings, mode: RuleMode = SEQUENTIAL) -> Estimator:
    return ESTIMATORS[spec.kind](spec, settings, mode)
