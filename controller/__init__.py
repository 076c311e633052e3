"""The controller: pools what the engines report and decides when to stop.

The names in `__all__` are public. The modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from mrip.common.moved import keep_old_paths

if TYPE_CHECKING:
    from mrip.common.errors import MripError
    from mrip.controller.api.analyse import analyse
    from mrip.controller.api.calibrate import calibrate
    from mrip.controller.api.load import load
    from mrip.controller.api.optimise import optimise, optimize
    from mrip.controller.api.run import run
    from mrip.controller.api.select import select
    from mrip.controller.api.sensitivity import sensitivity
    from mrip.controller.api.sweep import sweep
    from mrip.controller.results.calibration import CalibrationResult
    from mrip.controller.results.estimate import Estimate
    from mrip.controller.results.run import Result
    from mrip.controller.results.search import SearchResult
    from mrip.controller.results.selection import SelectionResult
    from mrip.controller.results.sensitivity import SensitivityResult
    from mrip.controller.results.sweep import SweepResult

__all__ = [
    "CalibrationResult",
    "Estimate",
    "MripError",
    "Result",
    "SearchResult",
    "SelectionResult",
    "SensitivityResult",
    "SweepResult",
    "analyse",
    "calibrate",
    "load",
    "optimise",
    "optimize",
    "run",
    "select",
    "sensitivity",
    "sweep",
]
_HOMES = {
    "CalibrationResult": "controller.results.calibration",
    "Estimate": "controller.results.estimate",
    "MripError": "common.errors",
    "Result": "controller.results.run",
    "SearchResult": "controller.results.search",
    "SelectionResult": "controller.results.selection",
    "SensitivityResult": "controller.results.sensitivity",
    "SweepResult": "controller.results.sweep",
    "analyse": "controller.api.analyse",
    "calibrate": "controller.api.calibrate",
    "load": "controller.api.load",
    "optimise": "controller.api.optimise",
    "optimize": "controller.api.optimise",
    "run": "controller.api.run",
    "select": "controller.api.select",
    "sensitivity": "controller.api.sensitivity",
    "sweep": "controller.api.sweep",
}

keep_old_paths(__path__)


def __getattr__(name: str) -> object:
    # On first use, so that the command line loads only what a command needs.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"mrip.{_HOMES[name]}"), name)
