"""The engine: runs one replication of a model and summarises it.

`Simulation`, the type of a model's `sim`, is public. The rest is internal.
"""

from mrip.common.moved import keep_old_paths
from mrip.engine.sim.simulation import Simulation

__all__ = ["Simulation"]

keep_old_paths(__path__)
