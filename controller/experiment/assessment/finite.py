"""Keeps numbers that have overflowed out of a result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mrip.controller.experiment.assessment.assessor import Look

_NUMBERS = "value", "low", "high", "rough_low", "rough_high", "relative_precision", "progress"
OUT_OF_RANGE = "its numbers are too large or too small to analyse"


def finite_look(take: Callable[[], Look]) -> Look:
    """Calls `take` and removes non-finite numbers. Finite reports can overflow when pooled."""
    try:
        with np.errstate(all="ignore"):
            look = take()
    except (ArithmeticError, ValueError, IndexError) as error:
        return Look(ending=("failed", f"The engines' numbers cannot be analysed ({error!r})."))
    for index, estimate in enumerate(look.estimates):
        if not all(math.isfinite(getattr(estimate, name) or 0.0) for name in _NUMBERS):
            unknown: Any = dict.fromkeys(_NUMBERS)
            look.estimates[index] = replace(
                estimate, **unknown, status="unreachable", reason=OUT_OF_RANGE
            )
            if estimate.requested:
                look.ending = "failed", f"{estimate.name} has no estimate: {OUT_OF_RANGE}."
    if not math.isfinite(look.model_time or 0.0):
        look.model_time = None
    for name, histogram in list(look.histograms.items()):
        if not all(map(math.isfinite, (*histogram.edges, *histogram.shares))):
            del look.histograms[name]
    return look
