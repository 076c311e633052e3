"""Steady-state output in whole periods, for a model that calls `sim.end_period()`."""

import functools
import sys
import types
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.bytecode import names_used
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import Periods
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.estimators.units import UnitBuilder
from mrip.engine.series.block import Block

_CALL = "end_period"
_MAX_WAITING_ROWS = 256
_MAX_SEARCHED = 20_000  # functions, classes and modules
_EMPTY_CELL = types.CellType()


class PeriodTracker:
    """Tracks one measure by period. Observations before the first period ends are warm-up."""

    def __init__(self, name: str, settings: Settings, started: bool) -> None:
        self._builder = UnitBuilder(settings.specs_of(name))
        self._tracker = MeasureTracker(name, replace(settings, warmup=None), timed=True)
        self._rows: list[Floats] = []
        self._started = started
        self._before = self._whole = self._open = 0  # observations

    def skip(self, observations: int) -> None:
        self._before += observations

    def add(self, block: Block) -> None:
        if self._started:
            self._builder.add(block)
            self._open += len(block.values)
        else:
            self.skip(len(block.values))

    def end_period(self) -> None:
        self._started = True
        self._whole, self._open = self._whole + self._open, 0
        if (row := self._builder.finish()) is not None:
            self._rows.append(row)
        if len(self._rows) >= _MAX_WAITING_ROWS:
            self._hand_over()

    def summary(self, batches: int) -> Periods:
        self._hand_over()
        own = self._tracker.summary(batches)
        return Periods(own.batch_sums, own.distribution, self._before, self._whole, self._started)

    def _hand_over(self) -> None:
        if self._rows:
            self._tracker.add_units(np.array(self._rows))
            self._rows = []


def may_end_periods(model: object) -> bool:
    """Whether the model, or any code of the user's that it refers to, mentions `end_period`.

    The run must know this at its start, or it could stop before the first period has ended.
    """
    seen: set[int] = set()
    waiting = [model]
    while waiting and len(seen) < _MAX_SEARCHED:
        if id(one := waiting.pop()) in seen:
            continue
        seen.add(id(one))
        if isinstance(one, types.CodeType) and _CALL in one.co_names:
            return True
        waiting += _parts(one)
    return False


def _parts(one: object) -> Iterator[object]:
    if isinstance(one, types.CodeType):
        yield from (each for each in one.co_consts if isinstance(each, types.CodeType))
    elif isinstance(one, functools.partial):
        yield from (one.func, *one.args, *one.keywords.values())
    elif isinstance(one, types.MethodType):
        yield from (one.__func__, one.__self__)
    elif isinstance(one, types.FunctionType):
        yield from (cell.cell_contents for cell in one.__closure__ or () if cell != _EMPTY_CELL)
        if _is_users(one.__module__):
            yield one.__code__
            yield from (one.__globals__.get(name) for name in names_used(one.__code__))
    elif isinstance(one, type):
        if _is_users(one.__module__):
            yield from (*one.__bases__, *vars(one).values())
    elif isinstance(one, types.ModuleType):
        if _is_users(one.__name__):
            yield from vars(one).values()
    elif _is_users(type(one).__module__):
        yield from (type(one), *getattr(one, "__dict__", {}).values())
    elif type(one).__module__.startswith("mrip.") and callable(one):  # a wrapper of the model
        yield from getattr(one, "__dict__", {}).values()


def _is_users(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    path = getattr(sys.modules.get(top), "__file__", None) or ""
    return top != "mrip" and top not in sys.stdlib_module_names and "-packages" not in path
