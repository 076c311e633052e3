"""The engine: runs one replication of a model and summarises it.

`Simulation`, the type of a model's `sim`, is public. The rest is internal.
"""

from typing import TYPE_CHECKING

from mrip.common.moved import keep_old_paths

__all__ = ["Simulation"]

keep_old_paths(__path__)

if TYPE_CHECKING:
    from mrip.engine.sim.simulation import Simulation
else:

    def __getattr__(name: str) -> object:
        # On first use, since a controller needs only a few parts of the engine.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from mrip.engine.sim.simulation import Simulation

        return Simulation
