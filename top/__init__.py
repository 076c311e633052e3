"""Run a stochastic simulation on many engines until its estimates are precise enough.

The names in `__all__` are public. Each is loaded on first use, because every engine imports this
package and needs none of them.
"""

from typing import TYPE_CHECKING

__version__ = "0.3.0"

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

if TYPE_CHECKING:
    from mrip.controller import (
        CalibrationResult,
        Estimate,
        MripError,
        Result,
        SearchResult,
        SelectionResult,
        SensitivityResult,
        SweepResult,
        analyse,
        calibrate,
        load,
        optimise,
        optimize,
        run,
        select,
        sensitivity,
        sweep,
    )
else:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from mrip import controller

        return getattr(controller, name)

    def __dir__() -> list[str]:
        return __all__
