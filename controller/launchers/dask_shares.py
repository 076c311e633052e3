"""How studies share a Dask cluster's threads. No I/O.

Each engine is one task, tied to a worker, so Dask itself never runs more engines than threads. All
studies see the scheduler's list of tasks, and each applies the same two rules to its own:

- It asks for any free thread, and for a thread of a study that has at least two more than it has.
- Where a worker has more tasks than threads, the study that has most gives its newest one back.

Each move makes the shares more even, so the moves come to an end. The scheduler keeps no state of
ours, and forgets the tasks of a controller that dies.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Self


class Claim(NamedTuple):
    """A task that has a thread, or waits for one."""

    made: int  # in nanoseconds, by its controller's clock
    study: int

    @property
    def key(self) -> str:
        return f"mrip-{self.study}-{self.made}"  # Dask groups tasks by the words, so only digits

    @classmethod
    def from_key(cls, key: object) -> Self | None:
        match = re.fullmatch(r"mrip-(\d{1,20})-(\d{1,20})", str(key))
        return match and cls(int(match[2]), int(match[1]))


class Moves(NamedTuple):
    give_back: list[Claim]
    ask_at: list[str]  # a worker for each new task


def next_moves(
    study: int,
    threads: Mapping[str, int],
    claims: Mapping[str, Sequence[Claim]],
    usable: Collection[str],
    limit: float,
) -> Moves:
    """`threads` and `claims` are by worker. The study wants up to `limit` `usable` threads."""
    staying = {worker: list(claims.get(worker, ())) for worker in sorted(threads)}
    held = Counter(claim.study for some in staying.values() for claim in some)
    moves = Moves([], [])
    for worker, some in staying.items():
        while len(some) > threads[worker]:
            some.remove(leaving := max(some, key=lambda claim: (held[claim.study], claim)))
            held[leaving.study] -= 1
            if leaving.study == study:
                moves.give_back.append(leaving)

    def ask_at(worker: str) -> None:
        moves.ask_at.append(worker)
        held[study] += 1

    # Every first free thread goes before any second one, which spreads a limit over the workers.
    free = ((n, one) for one in usable for n in range(len(staying[one]), threads[one]))
    for _, worker in sorted(free):
        if held[study] < limit:
            ask_at(worker)
    others: dict[int, list[str]] = defaultdict(list)  # their threads, the newest last
    for claim, worker in sorted((claim, one) for one in usable for claim in staying[one]):
        others[claim.study].append(worker)
    while held[study] < limit:
        richest = max((one for one in others if others[one]), key=held.__getitem__, default=study)
        if held[richest] < held[study] + 2:
            break
        held[richest] -= 1
        ask_at(others[richest].pop())
    return moves
