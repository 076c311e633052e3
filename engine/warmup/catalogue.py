"""The detectors, by what users give to --warmup."""

from mrip.engine.series.steps import Steps, skip
from mrip.engine.warmup.detector import Detector
from mrip.engine.warmup.mser import mser
from mrip.engine.warmup.schruben import schruben

_SEARCHES = {"schruben": schruben, "mser": mser}


def make_detector(warmup: str | int) -> Detector:
    return Detector(_SEARCHES[warmup]() if isinstance(warmup, str) else _fixed(warmup))


def _fixed(count: int) -> Steps[int]:
    yield from skip(count)
    return count
