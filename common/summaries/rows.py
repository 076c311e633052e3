"""The values of single replications, as a result and a run folder keep them."""

from dataclasses import field

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.immutable import immutable

# The first replications are kept, up to both of these limits.
MAX_ROWS, MAX_VALUES = 100_000, 1_000_000
DOUBLES = np.dtype("<f8")


@immutable
class ReplicationRows:
    """A row for each of some consecutive replications. Every array holds little-endian doubles."""

    first: int = 0  # the index of the first row; above 0 if the run began without keeping any
    seeds: bytes = field(default=b"", repr=False)  # each replication's `sim.seed`
    measures: dict[str, bytes] = field(default_factory=dict, repr=False)  # NaN where missing

    def __len__(self) -> int:
        return len(self.seeds) // DOUBLES.itemsize

    def columns(self) -> dict[str, Floats]:
        """The values by heading: the measure's name, with `_` added to `index` or `seed`."""
        columns = {}
        for name, values in self.measures.items():
            heading = name
            while heading in ("index", "seed") or (heading != name and heading in self.measures):
                heading += "_"
            columns[heading] = np.frombuffer(values, DOUBLES)
        return columns

    def to_dicts(self) -> list[dict[str, float | None]]:
        """Each row's `index`, `seed` and measures. A missing value is None."""
        columns = self.columns()
        indices = range(self.first, self.first + len(self))
        seeds = np.frombuffer(self.seeds, DOUBLES).astype(np.int64).tolist()
        cells = (np.where(np.isnan(one), None, one).tolist() for one in columns.values())  # type: ignore[call-overload]
        headings = "index", "seed", *columns
        return [
            dict(zip(headings, row, strict=True))
            for row in zip(indices, seeds, *cells, strict=True)
        ]

    def check(self) -> None:
        lengths = {len(self.seeds), *map(len, self.measures.values())}
        if len(lengths) > 1 or len(self.seeds) % DOUBLES.itemsize or self.first < 0:
            raise ProtocolError("the rows of replications do not fit together")
        if not (np.abs(np.frombuffer(self.seeds, DOUBLES)) < 2**31).all():
            raise ProtocolError("a replication's seed is impossible")
