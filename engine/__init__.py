"""The engine: runs one replication of a model and summarises it.

`Simulation`, the type of a model's `sim`, is public. The rest is internal.
"""

from mrip.engine.simulation import Simulation

__all__ = ["Simulation"]
