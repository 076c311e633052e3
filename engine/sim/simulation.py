"""The `sim` object that a model is given."""

import contextlib
import functools
import math
import reprlib
from array import array
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import Any, NoReturn, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrip.common.arrays import Floats
from mrip.common.errors import MripError
from mrip.common.health import HealthWarning
from mrip.common.summaries.checkpoint import MAX_MEASURES, MAX_NAME_LENGTH
from mrip.engine.controls.log import MAX_ENTRIES, NO_LOG, DrawLog
from mrip.engine.randomness.streams import Streams
from mrip.engine.series.block import Block, DrawnBlock, pack_change
from mrip.engine.sim.buffers import LevelBuffer, ObservationBuffer
from mrip.engine.sim.conversion import MISREAD_TYPES, NOT_PLAIN, to_float, to_floats, to_time

_SHORT_ARRAY = 1024  # costs less to buffer than to summarise on its own

Value = float | timedelta
Time = float | timedelta | date


class RunOver(BaseException):
    """Ends the model. `except Exception` lets it pass, and SimPy can raise a copy of it."""


class Sink(Protocol):
    """Where a Simulation's observations go. Any of the methods may raise RunOver."""

    wants_cycles: bool

    def add(self, name: str, block: Block) -> None: ...

    def listen(self) -> bool:
        """Handle messages and signals. Returns whether the buffers should be flushed now."""

    def report(self) -> int:
        """Called after each flush. Returns how many observations may be buffered next."""

    def fail(self, error: MripError) -> NoReturn:
        """End the run, even if the model catches exceptions."""


@runtime_checkable
class PeriodSink(Protocol):
    """A sink that uses periods, as the sink of a steady-state run does."""

    def expect_periods(self) -> None:
        """The model is going to mark periods, though the first may be far off."""

    def end_period(self) -> None:
        """Called when all observations of a period have been added."""


@runtime_checkable
class WarningSink(Protocol):
    def warn(self, warning: HealthWarning) -> None:
        """Pass the warning on to the result, once for each code and measure."""


class Simulation:
    """A model's link to mrip: it takes the observations and supplies the random numbers."""

    # The attributes that `observe` and `level` use are quicker in slots.
    __slots__ = ("__dict__", "_changes", "_left", "_values")

    def __init__(
        self,
        sink: Sink,
        streams: Streams,
        forget: Callable[[float | None], None] | None = None,
        allowance: int = 1,
        draws: DrawLog | None = None,
    ) -> None:
        """`reset` calls `forget` with its time, or None. Without `forget`, `reset` is an error."""
        self._sink = sink
        self._forget = forget
        self._draws = draws or NO_LOG
        self._lists_observations = self._draws.open
        self._streams = streams
        self._named_streams: dict[str, np.random.Generator] = {}
        self._observed: dict[str, ObservationBuffer] = {}
        self._held: dict[str, LevelBuffer] = {}
        # For speed: direct references to the buffers' storage, for measures that get plain numbers.
        self._values: dict[str, array[Any]] = {}
        self._changes: dict[str, list[bytes]] = {}
        self._allowance = allowance  # observations between one flush and the next
        self._unbuffered = 0  # how many of those went straight to the sink
        self._left = allowance  # counts down to a tick; another thread sets it to 0 to force one

    @property
    def replication(self) -> int:
        """The index of this replication, from 0. In a steady-state run each engine has one."""
        return self._streams.index

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """This replication's random numbers."""
        return self._streams.main()

    @functools.cached_property
    def seed(self) -> int:
        """A positive 32-bit seed, distinct for each replication, for `ciw.seed` and the like."""
        return self._streams.small_seed()

    def stream(self, name: str) -> np.random.Generator:
        """A further independent generator. The same name gives the same one."""
        if name not in self._named_streams:
            self._named_streams[name] = self._streams.named(str(name))
        return self._named_streams[name]

    def observe(self, name: str, value: Value) -> None:
        """Record one observation of a measure: a number, or a duration, which counts in seconds."""
        try:
            self._values[name].append(value)
        except (KeyError, *NOT_PLAIN):
            self._observe_with_checks(name, value)
        self._left -= 1
        if self._left <= 0:
            self._tick()

    def observe_many(self, name: str, values: ArrayLike | Iterable[Value]) -> None:
        """Record observations in order: the same as a loop over `observe`, at numpy's speed."""
        buffer = self._buffer(name)
        numbers = self._numbers(name, values)
        if len(numbers):
            self._draws.observed(name, float(numbers[-1]), len(numbers))
        if len(numbers) < _SHORT_ARRAY:
            buffer.values.frombytes(numbers.tobytes())
            self._count(len(numbers))
        else:
            self._drain(name, buffer)
            self._add(name, buffer.to_block(numbers))

    def level(self, name: str, value: Value, at: Time) -> None:
        """Record that a measure has this value from time `at` on. It is weighted by time.

        `at` is a number, or a date or duration, which counts in seconds.
        """
        try:
            self._changes[name].append(pack_change(value, at))
        except (KeyError, *NOT_PLAIN):
            self._level_with_checks(name, value, at)
        self._left -= 1
        if self._left <= 0:
            self._tick()

    def regenerate(self) -> None:
        """Mark a point at which the model starts afresh, for the methods that need cycles."""
        if self._sink.wants_cycles:
            for buffer in self._observed.values():
                buffer.open_cycle()

    def reset(self, at: Time | None = None) -> None:
        """Forget what this replication has observed: its warm-up is over.

        Levels keep their values from time `at` on; by default that is the latest time that any
        level was given. It fails a steady-state run, in which mrip finds the warm-up itself.
        """
        if self._forget is None:
            self._fail(
                "sim.reset() ends the warm-up of a replication, so it needs --terminating. A "
                "steady-state run finds its warm-up itself, or takes it from --warmup."
            )
        time = None if at is None else self._convert(to_time, "sim.reset(at=...)", at)
        self._forget(self._hold_levels_until(time))

    def end_period(self) -> None:
        """Mark the end of a whole cycle of the inputs, such as a week or a year.

        Steady-state estimates then rest on whole periods. A terminating run ignores it.
        """
        if self._period_sink is not None:
            self._flush()
            self._period_sink.end_period()
        self._count(1)  # so that a model which only ends periods can still be stopped

    def control(self, name: str, value: float, mean: float) -> None:
        """Record that `value` was just drawn at random, and that such a draw has this mean.

        It is for random numbers that mrip cannot see, and may shorten the run. Call it for every
        such draw, and before observing anything that depends on the draw.
        """
        try:
            if not math.isfinite(deviation := float(value) - float(mean)):
                raise ValueError
            self._check_name(name, "A control's", 'sim.control("service", value, mean)')
        except NOT_PLAIN:
            self._fail(
                f"The control {reprlib.repr(name)} was given {reprlib.repr(value)} and the mean "
                f"{reprlib.repr(mean)}. Both must be finite numbers."
            )
        if self._draws.open and (number := self._draws.given(name)):
            self._draws.sees_all = False  # its generator may draw for other things too
            self._draws.add(number, deviation)

    # The rest is for mrip's own use.

    def _warn(self, warning: HealthWarning) -> None:
        if isinstance(self._sink, WarningSink):
            self._sink.warn(warning)

    def _expect_periods(self) -> None:
        if self._period_sink is not None:
            self._period_sink.expect_periods()

    @functools.cached_property
    def _period_sink(self) -> PeriodSink | None:
        return self._sink if isinstance(self._sink, PeriodSink) else None

    def _observe_with_checks(self, name: str, value: object) -> None:
        values = self._buffer(name).values
        if (number := self._convert(to_float, f"The measure {name!r}", value)) is not None:
            values.append(number)
            self._draws.observed(name, number)
            if not isinstance(value, MISREAD_TYPES):
                self._values[name] = self._draws.tapped(name, values, level=False)

    def _level_with_checks(self, name: str, value: object, at: object) -> None:
        buffer = self._level_buffer(name)
        number = self._convert(to_float, f"The measure {name!r}", value)
        time = self._convert(to_time, f"The measure {name!r}", at)
        if number is not None and time is not None:
            buffer.append(number, time)
            self._draws.changed(name, number, time)
            if not (isinstance(value, MISREAD_TYPES) or isinstance(at, MISREAD_TYPES)):
                self._changes[name] = self._draws.tapped(name, buffer.changes, level=True)

    def _add(self, name: str, block: Block) -> None:
        """Pass on a ready block, after whatever is buffered for its measure."""
        timed = block.durations is not None
        self._drain(name, self._level_buffer(name) if timed else self._buffer(name))
        self._sink.add(name, block)
        if len(block.values) and not isinstance(block, DrawnBlock):
            self._draws.observed(name, float(block.values[-1]), len(block.values))
        self._unbuffered += len(block.values)
        self._count(len(block.values))

    def _levels(self, name: str, values: Floats, times: Floats) -> None:
        self._level_buffer(name).extend(values, times)
        if len(values):
            self._draws.changed(name, float(values[-1]), float(times[-1]), len(values))
        self._count(len(values))

    def _entropy(self, words: int) -> NDArray[np.uint32]:
        return self._streams.entropy(words)

    def _tick(self) -> None:
        self._left = 0  # so that a model which swallows RunOver gets it again at every call
        wanted = self._sink.listen()
        # Counted afresh, so that where a flush falls does not depend on when ticks were forced.
        taken = self._unbuffered + sum(len(buffer) for _, buffer in self._buffers())
        if wanted or taken >= self._allowance:
            self._flush()
            self._allowance, self._unbuffered, taken = self._sink.report(), 0, 0
        self._left = self._allowance - taken
        if self._lists_observations and not self._draws.open:
            self._lists_observations = False
            self._values.clear()  # they are filled again, this time without the log of draws
            self._changes.clear()

    def _flush(self) -> None:
        for name, buffer in self._buffers():
            self._drain(name, buffer)
        self._draws.look_for_other_draws()
        if len(self._draws.entries) > MAX_ENTRIES:
            self._draws.flush()

    def _hold_levels_until(self, time: float | None = None) -> float | None:
        """Flush, counting every level up to `time`, or else the latest time of any level.

        Returns that time.
        """
        held = [(buffer, latest) for buffer in self._held.values() if (latest := buffer.latest)]
        if held:
            time = max(since for _, (_, since) in held) if time is None else time
            for buffer, (value, _) in held:
                buffer.append(value, time)
        self._flush()
        return time

    def _buffers(self) -> list[tuple[str, ObservationBuffer | LevelBuffer]]:
        return [*self._observed.items(), *self._held.items()]

    def _drain(self, name: str, buffer: ObservationBuffer | LevelBuffer) -> None:
        if waiting := len(buffer):
            self._unbuffered += waiting
            try:
                block = buffer.take()
            except MripError as error:
                self._sink.fail(error)
            self._sink.add(name, block)

    def _count(self, observations: int) -> None:
        self._left -= observations
        if self._left <= 0:
            self._tick()

    def _buffer(self, name: str) -> ObservationBuffer:
        if not isinstance(name, str) or name not in self._observed:
            self._admit(name)
            self._observed[name] = ObservationBuffer()
        return self._observed[name]

    def _level_buffer(self, name: str) -> LevelBuffer:
        if not isinstance(name, str) or name not in self._held:
            self._admit(name)
            self._held[name] = LevelBuffer(name)
        return self._held[name]

    def _check_name(self, name: object, whose: str, example: str) -> None:
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH:
            self._fail(
                f"{whose} name is a text of 1 to {MAX_NAME_LENGTH} characters, not "
                f"{reprlib.repr(name)}. Write, for example, {example}."
            )

    def _admit(self, name: object) -> None:
        self._check_name(name, "A measure's", 'sim.observe("wait", value)')
        if name in self._observed or name in self._held:
            self._fail(f"The measure {name!r} is used both as a level and for plain observations.")
        if len(self._observed) + len(self._held) >= MAX_MEASURES:
            self._fail(
                f"The model has more than {MAX_MEASURES:,} measures, the limit; the newest is "
                f"{name!r}. Use one name for all observations of the same kind."
            )

    def _convert(self, convert: Callable[[Any], float | None], to: str, given: Any) -> float | None:
        try:
            return convert(given)
        except NOT_PLAIN:
            several = np.iterable(given) and not isinstance(given, str) and convert is to_float
            self._fail(
                f"{to} was given {reprlib.repr(given)}, which is not a number."
                + (" For several values, use sim.observe_many." if several else "")
            )

    def _numbers(self, name: str, values: Any) -> Floats:
        if not np.iterable(values) or isinstance(values, str | bytes):
            self._fail(f"observe_many({name!r}, ...) needs an array, not {reprlib.repr(values)}.")
        if hasattr(values, "__array__"):
            found = np.asarray(values)
            if found.ndim != 1:
                self._fail(f"observe_many({name!r}, ...) needs one dimension, not {found.shape}.")
            if type(values) is not np.ndarray and np.ma.is_masked(values):
                found = found[~np.ma.getmaskarray(np.asanyarray(values))]
            if (numbers := to_floats(found)) is not None:
                return numbers
            values = found if found.dtype.kind == "M" else found.tolist()
        values = list(values)
        if not any(issubclass(kind, MISREAD_TYPES) for kind in set(map(type, values))):
            with contextlib.suppress(*NOT_PLAIN):
                return np.array(array("d", values))
        measure = f"The measure {name!r}"
        converted = (self._convert(to_float, measure, value) for value in values)
        return np.array([number for number in converted if number is not None])

    def _fail(self, text: str) -> NoReturn:
        self._sink.fail(MripError(text))
