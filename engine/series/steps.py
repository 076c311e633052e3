"""Sequential procedures, written as generators that ask for their next observations.

`block = yield count` reads exactly `count` observations. A procedure therefore reads like its
paper, and its results cannot depend on how the stream was cut into blocks.
"""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from mrip.engine.series.block import Block

T = TypeVar("T")
Steps: TypeAlias = Generator[int, Block, T]

MIN_READ = 256
MAX_READ = 32_768


class Stepper:
    """Runs a procedure on the observations as they come, until it returns."""

    def __init__(self, steps: Steps[None]) -> None:
        self._steps = steps
        self._backlog = Backlog()
        self._wanted = next(steps, None)

    def add(self, block: Block) -> None:
        if self._wanted is None:
            return
        self._backlog.append(block)
        while len(self._backlog) >= self._wanted:
            try:
                self._wanted = self._steps.send(self._backlog.take(self._wanted))
            except StopIteration:
                self._wanted, self._backlog = None, Backlog()
                return


class Backlog:
    """A queue of observations that go in and come out in blocks of any length."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, block: Block) -> None:
        self._blocks.append(joined([block]))
        self._length += len(block.values)

    def take(self, count: int) -> Block:
        """The oldest `count` observations; at least one, and no more than there are."""
        self._length -= count
        taken = []
        while count > 0:
            block = self._blocks.popleft()
            if len(block.values) > count:
                self._blocks.appendleft(part(block, count, len(block.values)))
                block = part(block, 0, count)
            taken.append(block)
            count -= len(block.values)
        return taken[0] if len(taken) == 1 else joined(taken)


def part(block: Block, begin: int, end: int) -> Block:
    values, durations, starts = block
    if starts is not None:
        starts = starts[starts.searchsorted(begin) : starts.searchsorted(end)] - begin
    return Block(values[begin:end], None if durations is None else durations[begin:end], starts)


def joined(blocks: Sequence[Block]) -> Block:
    """One block, in arrays of its own."""
    durations, starts, offset = [], [], 0
    for block in blocks:
        if block.durations is not None:
            durations.append(block.durations)
        if block.cycle_starts is not None:
            starts.append(block.cycle_starts + offset)
        offset += len(block.values)
    return Block(
        np.concatenate([block.values for block in blocks], dtype=float),
        np.concatenate(durations, dtype=float) if durations else None,
        np.concatenate(starts) if starts else None,
    )


def next_read(seen: int) -> int:
    """The length of the next read: about 3% of what was seen, so that the procedure lags little."""
    return min(max(seen // 32, MIN_READ), MAX_READ)


def reads(count: int) -> Iterator[int]:
    """`count` observations, in reads of bounded length."""
    return (min(count - done, MAX_READ) for done in range(0, count, MAX_READ))


def skip(count: int) -> Steps[None]:
    for length in reads(count):
        _ = yield length
