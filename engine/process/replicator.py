"""Runs one replication of a terminating model, and sums up what it observed and returned."""

import functools
import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from mrip.common.errors import MripError
from mrip.common.health import HealthWarning
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.outputs import MAX_REPLICATION_VALUE
from mrip.engine.controls import watching
from mrip.engine.controls.replication import TRIAL_REPLICATIONS, ReplicationLog
from mrip.engine.estimators.units import UnitBuilder
from mrip.engine.loading.loader import Model
from mrip.engine.loading.python_model import CallAgain
from mrip.engine.process.interrupts import Interrupts
from mrip.engine.process.rows import Observed, Row, mixed_ways
from mrip.engine.process.session import unusable_value
from mrip.engine.randomness.streams import Streams, StreamsAhead
from mrip.engine.series.block import Block, LevelBlock
from mrip.engine.sim.curves import CurveRecorder
from mrip.engine.sim.missing import HiddenPlaceholders, Missing
from mrip.engine.sim.returned import NO_OUTPUT, UNNAMED, Returned, present
from mrip.engine.sim.simulation import RunOver, Simulation

_BUFFERED = 65_536
_FLOATS = float, np.float64


class _Totals:
    """The totals of one measure in the current replication."""

    def __init__(self, name: str, specs: Sequence[Spec]) -> None:
        self._name = name
        self._sum = self._weight = 0.0
        self._start: float | None = None
        self._unit = UnitBuilder(specs) if any(spec.needs_unit for spec in specs) else None

    def add(self, block: Block) -> None:
        values, durations = block.values, block.durations
        if self._start is None and isinstance(block, LevelBlock):
            self._start = float(block.changes[1][0])
        if not len(values):
            return
        with np.errstate(all="ignore"):
            more = float(np.add.reduce(values if durations is None else values * durations))
            if self._unit is not None:
                self._unit.add(block)
        weight = len(values) if durations is None else float(np.add.reduce(durations))
        if not abs(more) / weight < MAX_REPLICATION_VALUE:
            raise unusable_value(self._name, block)
        self._sum += more
        self._weight += weight

    def finish(self, origin: float) -> Observed | None:
        if not self._weight:
            return None
        unit = None if self._unit is None else self._unit.finish()
        if unit is not None and not np.isfinite(unit).all():
            raise MripError(f"The values of the measure {self._name!r} are too large to square.")
        start = None if self._start is None else self._start - origin
        return Observed(self._sum / self._weight, self._weight, start, unit)


class Replicator:
    """Runs replications, as the sink of their observations. It has no I/O of its own."""

    wants_cycles = False

    def __init__(
        self,
        model: Model,
        settings: Settings,
        interrupts: Interrupts,
        attend: Callable[[], None] = lambda: None,
        warn: Callable[[HealthWarning], None] = lambda _: None,
    ) -> None:
        """`attend` is called now and then while the model runs, to read messages."""
        self.ahead = True  # whether enough replications follow to prepare their streams together
        self.warn = warn
        self.draws_from = 0 if settings.keeps_controls else None  # see `Batch`
        self._model = model
        self._seeds_globals = getattr(model, "uses_global_generators", True)  # not programs
        self.settings = settings
        self._seed = int(settings.seed)
        self._streams = StreamsAhead(self._seed)
        self._named = {name for spec in settings.kept for name in (spec.measure, spec.written)}
        self._specs = {name: settings.specs_of(name) for name in self._named if name}
        self._interrupts = interrupts
        self._attend = attend
        self._totals: dict[str, _Totals] = {}
        self._curves = CurveRecorder(settings, warn)
        plain = settings.per == "replication" and not settings.missing
        self._is_plain = plain and not self._curves.names
        self._ever_returned: set[str] = set()
        self._ever_observed: set[str] = set()
        self._reset_at = 0.0
        self._fault: MripError | None = None
        self._draws: ReplicationLog | None = None

    def replicate(self, index: int) -> Row:
        """Raises what the model raises, MripError if it misuses `sim`, and RunOver at the end."""
        streams = self._streams.of(index) if self.ahead else Streams(self._seed, index)
        watched = self.draws_from is not None and index >= self.draws_from
        self._draws = draws = ReplicationLog(index < TRIAL_REPLICATIONS) if watched else None
        if self._seeds_globals:
            (watching.install if watched else watching.uninstall)()
            streams.seed_globals()
        sim = Simulation(self, streams, self._reset, _BUFFERED, draws)
        self._totals, self._reset_at, self._fault = {}, 0.0, None
        if self._curves.names:
            self._curves.begin()
        self._interrupts.watch(sim)
        watching.watch(draws)
        try:
            returned = self._model(sim)
            self.listen()  # if the model swallowed RunOver, the replication is only half done
            row = self._row_of_a_number(sim, returned) or self._row(sim, returned)
            row.drawn = draws.finish() if draws else None
            return row
        except CallAgain:
            return self.replicate(index)
        except BaseException:
            if self._fault is None:
                raise
            raise self._fault from None  # even if the model turned it into another exception
        finally:
            watching.watch(None)

    def add(self, name: str, block: Block) -> None:
        if name not in self._totals:
            self._totals[name] = _Totals(name, self._specs.get(name, ()))
        given = self.missing.left_out(block) if self.missing.texts else block
        try:
            self._totals[name].add(given)
            if name in self._curves.names:
                self._curves.add(name, block if given is block else self.missing.as_gaps(block))
        except MripError as error:
            self.fail(error)
        if name in self._specs or not self._specs:
            self._placeholders.add(name, given.values)

    @functools.cached_property
    def missing(self) -> Missing:
        return Missing(self.settings.missing)

    @functools.cached_property
    def _placeholders(self) -> HiddenPlaceholders:
        return HiddenPlaceholders(self.warn)

    def listen(self) -> bool:
        if self._interrupts.tick_due():
            self._attend()
        if self._interrupts.over or self._fault is not None:
            raise RunOver
        return False

    def report(self) -> int:
        return _BUFFERED

    def fail(self, error: MripError) -> NoReturn:
        self._fault = self._fault or error
        raise RunOver

    def _reset(self, time: float | None) -> None:
        self._totals.clear()
        self._curves.end_warm_up()
        self._reset_at = time or 0.0
        if self._draws is not None:
            self._draws.end_warm_up()

    def _row_of_a_number(self, sim: Simulation, returned: Any) -> Row | None:
        """A short way for the shortest models, which only return a number."""
        if not self._is_plain or type(returned) not in _FLOATS or sim._observed or sim._held:
            return None
        return Row({UNNAMED: float(returned)}) if abs(returned) < MAX_REPLICATION_VALUE else None

    def _row(self, sim: Simulation, returned: object) -> Row:
        if sim._observed or sim._held:
            sim._hold_levels_until()
        row = Row(silent=returned is NO_OUTPUT)
        if not (returned is None or row.silent):
            row.returned = self._take(sim, returned)
        for name, totals in self._totals.items():
            if (observed := totals.finish(self._reset_at)) is not None:
                row.observed[name] = observed
        if self.settings.per == "observation":
            self._check_ways(row)
        if self._curves.names:
            row.curves = self._curves.traces()
        return row

    def _check_ways(self, row: Row) -> None:
        """Checks that no measure is both returned and observed, which a report could hide."""
        self._ever_returned.update(
            name for name, one in row.returned.items() if not math.isnan(one)
        )
        self._ever_observed.update(row.observed)
        if both := self._ever_returned & self._ever_observed:
            raise mixed_ways(min(both))

    def _take(self, sim: Simulation, returned: object) -> dict[str, float]:
        found = Returned(returned, self._specs, self._curves.names)
        if self.missing.texts:
            self.missing.mark(found, self._specs)
        if found.sequences or found.others or self._totals or self._curves.names:
            self._take_the_rest(sim, returned, found)
        for name, value in found.numbers.items():
            if abs(value) >= MAX_REPLICATION_VALUE:
                found.numbers[name] = self._instead_of_infinity(name, value)
        return found.numbers

    def _take_the_rest(self, sim: Simulation, returned: object, found: Returned) -> None:
        """Checks what else was returned, and observes each sequence that an estimate names."""
        sequences = {name: one for name, one in found.sequences.items() if name in self._specs}
        for name in (found.numbers.keys() | sequences) & self._totals.keys():
            raise MripError(f"The measure {name!r} is both observed and returned.")
        for name in found.others.keys() & self._specs.keys():
            given = reprlib.repr(found.others[name])
            raise MripError(f"The measure {name!r} was given {given}, which is not a number.")
        of_no_use = found.sequences or UNNAMED in found.others
        if of_no_use and not (found.numbers or sequences or self._totals):
            raise _nothing_to_estimate(returned, found)
        curves = self._curves.take_returned(found) if self._curves.names else {}
        for name, values in sequences.items():
            numbers = curves[name] if name in curves else sim._numbers(name, present(values))
            self.add(name, Block(numbers[~np.isnan(numbers)]))

    def _instead_of_infinity(self, name: str, value: float) -> float:
        if self._specs.get(name):
            raise unusable_value(name, Block(np.array([value])))
        if not self.settings.specs:
            error = unusable_value(name, Block(np.array([value])))
            raise MripError(f"{error} To do without this measure, name the others with -e.")
        return math.nan


def _nothing_to_estimate(returned: object, found: Returned) -> MripError:
    text = (
        f"A terminating model returns a number or a dict of numbers, not {reprlib.repr(returned)}."
    )
    for name in list(found.sequences)[:1]:
        text += (
            f" For the average of a sequence, name it: -e {name!r}. For its mean at every step, "
            f"add :curve to the name."
        )
    return MripError(text)
