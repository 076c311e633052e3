"""What three quantiles cost an engine: time against numpy.sum, and bytes in a checkpoint."""

import time
from collections.abc import Callable

import numpy as np

from mrip.common import wire
from mrip.common.arrays import Floats
from mrip.engine.estimators.quantile_sketch import QuantileSketch
from mrip.engine.series.block import Block

PROBABILITIES = (0.5, 0.9, 0.99)
OBSERVATIONS = 100_000_000
SHORT_RUN = 16_000_000  # ends before the windows begin


def cpu_seconds(work: Callable[[Floats], object], values: Floats, count: int) -> float:
    start = time.process_time()
    for _ in range(count // len(values)):
        work(values)
    return time.process_time() - start


def adding_to(sketch: QuantileSketch) -> Callable[[Floats], None]:
    return lambda values: sketch.add(Block(values))


def adding_and_summing(values: Floats, count: int) -> tuple[float, float]:
    sketches = (QuantileSketch(PROBABILITIES) for _ in range(3))
    adding = min(cpu_seconds(adding_to(sketch), values, count) for sketch in sketches)
    return adding, min(cpu_seconds(np.sum, values, count) for _ in range(3))


def main() -> None:
    rng = np.random.default_rng(1)
    print("array       ns a value  times numpy.sum  in a short run")
    for size in 1_000, 10_000, 65_536, 1_000_000, 10_000_000:
        values = rng.exponential(size=size)
        adding, summing = adding_and_summing(values, OBSERVATIONS)
        short_adding, short_summing = adding_and_summing(values, SHORT_RUN)
        print(
            f"{size:<12,}{adding / OBSERVATIONS * 1e9:10.1f}{adding / summing:17.1f}"
            f"{short_adding / short_summing:16.1f}"
        )

    sketch = QuantileSketch(PROBABILITIES)
    largest = {512: 0, 128: 0}
    count = 0
    while count < OBSERVATIONS:
        size = count // 16 + 1
        sketch.add(Block(rng.exponential(size=size)))
        count += size
        for batches in largest:
            largest[batches] = max(largest[batches], len(wire.pack(sketch.summary(batches))))
    print(f"largest summary: {largest[512]:,} bytes alone, {largest[128]:,} as one of many")


if __name__ == "__main__":
    main()
