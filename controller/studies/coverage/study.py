"""Repeats the runs of each cell on all cores, for a fixed number or until coverage is known."""

import itertools
import statistics
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import replace
from typing import Self

from mrip.common.errors import MripError
from mrip.controller.hosts.workers import kill_workers, start_workers
from mrip.controller.results.run import Result
from mrip.controller.studies.coverage.cell import Cell, CoverageFigures, make_row
from mrip.controller.studies.coverage.count import CoverageCount

MAX_RUNS = 100_000  # ends a sequential analysis of a method whose intervals never miss
_PILOT_RUNS = 5
_RUNS_IN_A_TASK = 5


class CoverageAnalysis:
    """Results count in the order of their runs, so the figures do not depend on the cores."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._finished: list[CoverageFigures] = []
        self._current: tuple[Cell, dict[str, CoverageCount]] | None = None
        self._executor = start_workers(jobs)

    @property
    def rows(self) -> list[CoverageFigures]:
        """The figures so far, including those of the cell under way."""
        if self._current is None:
            return self._finished
        cell, counts = self._current
        return self._finished + [make_row(cell, name, counted) for name, counted in counts.items()]

    def measure(
        self,
        cell: Cell,
        runs: int | None,
        precision: float,
        on_run: Callable[[CoverageCount], None],
    ) -> None:
        if cell.mix.late or cell.mix.lost:
            steady = replace(cell, mix=replace(cell.mix, late=0.0, lost=0.0))
            pilots = self._results(steady, range(-_PILOT_RUNS, 0))
            typical = statistics.median(result.observations for result in pilots)
            cell = replace(cell, mix=replace(cell.mix, typical_run=typical))
        counts = {name: CoverageCount(truth) for name, truth in cell.truths.items()}
        self._finished, self._current = self.rows, (cell, counts)
        with closing(self._results(cell, range(runs or MAX_RUNS))) as results:
            for result in results:
                estimates = {estimate.name: estimate for estimate in result.estimates}
                for name, counted in counts.items():
                    counted.add(estimates.get(name))
                on_run(counted)
                if runs is None and all(each.precise_to(precision) for each in counts.values()):
                    return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        kill_workers(self._executor)

    def _results(self, cell: Cell, indices: range) -> Generator[Result, None, None]:
        chunks = (indices[i : i + _RUNS_IN_A_TASK] for i in range(0, len(indices), _RUNS_IN_A_TASK))
        tasks = (self._executor.submit(_run_all, cell, chunk) for chunk in chunks)
        try:
            pending: deque[Future[list[Result]]] = deque(itertools.islice(tasks, 3 * self._jobs))
            while pending:
                yield from pending.popleft().result()
                pending.extend(itertools.islice(tasks, 1))
        except BrokenProcessPool:
            raise MripError("The model ended its process, by a crash or by exiting.") from None


def _run_all(cell: Cell, indices: Iterable[int]) -> list[Result]:
    return [cell.run(index) for index in indices]
