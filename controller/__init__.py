"""The controller: pools what the engines report and decides when to stop.

The names in `__all__` are public. The modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrip.controller.api import run
    from mrip.controller.result import Estimate, Result
    from mrip.controller.sweeps.api import sweep
    from mrip.controller.sweeps.result import SweepResult

__all__ = ["Estimate", "Result", "SweepResult", "run", "sweep"]
_HOMES = {
    "Estimate": "result",
    "Result": "result",
    "SweepResult": "sweeps.result",
    "run": "api",
    "sweep": "sweeps.api",
}


def __getattr__(name: str) -> object:
    # On first use, so that the command line loads only what a command needs.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
