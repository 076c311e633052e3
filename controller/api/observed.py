"""Reads what was observed of the real system: typed figures, a table, or Python objects."""

import contextlib
import math
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mrip.common.errors import UsageError
from mrip.common.settings.specs import Spec, parse_spec
from mrip.common.summaries.curves import MAX_CURVE_VALUE
from mrip.common.tables.names import Hint, hint_of, simplified
from mrip.common.tables.options import ReadOptions
from mrip.common.tables.rows import Note
from mrip.common.text import some_of
from mrip.common.units import parse_number
from mrip.controller.api.scenario_file import NO_VALUE, FaultyCell, is_total, read_records, reworded
from mrip.controller.api.scenarios import as_records
from mrip.controller.studies.calibrate.question import MAX_FIGURES, MAX_NUMBERS, Figure
from mrip.controller.studies.sweep.space import too_many

_PLUS_MINUS = r"\s*(?:\+-|\+/-|±)\s*"
_NAME = re.compile("name|figure|measure|estimate|output")
_VALUE = re.compile("value|observed|observation")
_ERROR = re.compile("se|error|stderr|stderror|standarderror")
_TIME = re.compile("(second|minute|hour|day|week|month|year|period)s?")
_FORMS = (
    "Give a row for each figure, under the headings name and value; or a curve, with a column "
    "named time and one for each measure."
)

Records = Sequence[Mapping[str, object]]


class _Error(NamedTuple):
    """A standard error of measurement."""

    size: float = 0.0
    relative: bool = False

    def of(self, value: float) -> float:
        return self.size * abs(value) if self.relative else self.size


_EXACT = _Error()


class ObservedReader:
    def __init__(
        self,
        terminating: bool,
        folder: Path,
        sheet: str | None,
        time: str | None,
        note: Note,
        derived: Sequence[Spec] = (),
    ) -> None:
        """Files count from `folder`. `time` is the heading of their times, if the user gave it."""
        self._terminating, self._folder, self._note = terminating, folder, note
        self._sheet, self._time, self._derived = sheet, time, derived

    def read(self, given: object) -> tuple[Figure, ...]:
        figures = tuple(self._any(given))
        if not figures:
            raise UsageError("Say what the model must meet, as with --observed peak=312.")
        if len(figures) > MAX_FIGURES or sum(len(one.values) for one in figures) > MAX_NUMBERS:
            raise _too_much()
        for (name, _), count in Counter((one.spec.name, one.long_run) for one in figures).items():
            if count > 1:
                raise UsageError(f"{name.removesuffix(':mean')} is observed twice. {_mean(name)}")
        return figures

    def _any(self, given: Any) -> Iterator[Figure]:
        if isinstance(given, str | os.PathLike):
            yield from self._text(os.fspath(given).strip())
        elif hasattr(given, "columns"):
            named_index = getattr(getattr(given, "index", None), "name", None)
            frame = given.reset_index() if named_index else given
            if len(frame) > MAX_NUMBERS:
                raise _too_much()
            yield from self._table(as_records(frame, MAX_NUMBERS), "The observed table", _EXACT)
        elif hasattr(given, "items"):
            yield from (self._entry(str(name), value) for name, value in given.items())
        elif isinstance(given, Iterable):
            yield from (figure for one in given for figure in self._any(one))
        elif given is not None:
            raise UsageError(f'What was observed is such as {{"peak": 312}}, not {given!r}.')

    def _text(self, text: str) -> Iterator[Figure]:
        body, *error = re.split(_PLUS_MINUS, text, maxsplit=1)
        for name, rest in (text, []), (body, error):
            if path := self._file_named(name):
                yield from self._file(path, _error_of(rest[0], name) if rest else _EXACT)
                return
        if not (typed := re.fullmatch(r"(.*[^=<>!])=(?!=)(.*)", text, re.DOTALL)):
            raise UsageError(
                f"--observed takes NAME=VALUE, such as peak=312, or a file. {text!r} is neither."
            )
        yield self._number(typed[1].strip(), typed[2], _EXACT)

    def _file_named(self, name: str) -> Path | None:
        with contextlib.suppress(OSError, RuntimeError):  # the text is no name for a file
            path = self._folder / Path(name).expanduser()
            return path if name and path.exists() else None
        return None

    def _entry(self, name: str, given: Any) -> Figure:
        """A pair is a value and its error. A list, a dict or a Series is a curve."""
        error = _EXACT
        if isinstance(given, tuple) and len(given) == 2:
            given, error = given[0], _error_of(given[1], name)
        if isinstance(given, str) or not isinstance(given, Iterable) or _is_scalar(given):
            return self._number(name, given, error)
        points = given.items() if hasattr(given, "items") else enumerate(given)
        return self._curve(name, [(time, value, None) for time, value in points], error, name)

    def _file(self, path: Path, error: _Error) -> Iterator[Figure]:
        def note(text: str) -> None:
            self._note(reworded(text, str(path)))

        try:
            options = ReadOptions(sheet=self._sheet)
            found = read_records(path, MAX_NUMBERS, note, options, with_totals=True)
            if isinstance(found, Mapping) and not any(type(one) is list for one in found.values()):
                found = [found]
            rows = as_records(found, MAX_NUMBERS)
        except UsageError as fault:
            if str(fault) == str(too_many(MAX_NUMBERS)):
                raise _too_much() from None
            if str(fault).startswith("Scenarios are"):
                raise UsageError(f"{path} holds no table. {_FORMS}") from None
            raise UsageError(reworded(str(fault), str(path))) from None
        yield from self._table(rows, str(path), error)

    def _table(self, rows: Records, label: str, error: _Error) -> Iterator[Figure]:
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        name, value, own = (_heading(headings, kind) for kind in (_NAME, _VALUE, _ERROR))
        clocks = (h for h in headings if hint_of(h) is Hint.TIME or _TIME.fullmatch(simplified(h)))
        time = self._time if self._time in headings else next(clocks, None)
        rows = [row for row in rows if not is_total(row.get(time or ""))]
        if name and value:
            for measure in dict.fromkeys(str(row.get(name, "")).strip() for row in rows):
                some = [row for row in rows if str(row.get(name, "")).strip() == measure]
                yield self._column(measure, some, (time, value, own), error, label)
            return
        time = time if len(rows) > 1 else None
        errors = {h: _error_heading(h, headings) for h in headings}
        measures = [h for h in headings if h not in (time, own, *errors.values())]
        measures = [h for h in measures if any(_has_a_digit(row.get(h)) for row in rows)]
        if not measures:
            raise UsageError(f"{label} has no column of observed values. {_FORMS}")
        for heading in (h for h in headings if h not in (time, own, *errors.values(), *measures)):
            self._note(f"{label}: the column {heading!r} has no numbers, and is left out.")
        if own and len(measures) > 1:
            raise UsageError(f"{label}: say whose error {own!r} is, as in {measures[0]}_se.")
        if len(rows) > 1 and time is None:
            raise UsageError(
                f"{label} has {len(rows):,} rows, but none of its columns ({some_of(headings)}) "
                f"is named time. {_FORMS} {_mean(measures[-1])}"
            )
        for measure in measures:
            yield self._column(measure, rows, (time, measure, errors[measure] or own), error, label)

    def _column(
        self, name: str, rows: Records, headings: Sequence[str | None], error: _Error, label: str
    ) -> Figure:
        """`headings` are those of the times, the values and their errors."""
        points = [tuple(row.get(heading or "") for heading in headings) for row in rows]
        if any(time is not None for time, _, _ in points):
            return self._curve(name, points, error, f"{label}: {name}")
        if len(points) > 1:
            raise UsageError(f"{label} has {len(points):,} values of {name}. {_mean(name)}")
        _, value, own = points[0]
        return self._number(name, value, error if _is_missing(own) else _error_of(own, name))

    def _number(self, name: str, given: object, error: _Error) -> Figure:
        if isinstance(given, str):
            given, *own = re.split(_PLUS_MINUS, given, maxsplit=1)
            error = _error_of(own[0], name) if own else error
        value, spec = _value_of(given, f"The observed {name}"), parse_spec(name, self._derived)
        if spec.needs_curve:
            raise UsageError(f"{name} is a curve, so give a file with its times and its values.")
        long_run = spec.is_derived or name != spec.measure or not self._terminating
        if long_run and not error.of(value):
            hint = " If each call of the model is one replication, add --terminating."
            raise UsageError(
                f"{name} is a long-run figure, which data give only roughly. Add its standard "
                f"error, as in --observed '{name}={value:g}+-{abs(value) / 20 or 0.1:.1g}'."
                + hint
                * (not self._terminating)
            )
        return Figure(name, spec, long_run, (value,), (error.of(value),))

    def _curve(self, name: str, points: Sequence[Any], error: _Error, label: str) -> Figure:
        """Each point has a time, a value and perhaps an error."""
        if not self._terminating:
            raise UsageError(f"The curve {name!r} is for a terminating run: add --terminating.")
        if len(points) > MAX_NUMBERS:
            raise _too_much()
        found: dict[float, tuple[float, float]] = {}
        for time, given, own in (point for point in points if not _is_missing(point[1])):
            at = _value_of(time, f"{label}: a time, on the model's clock,")
            value = _value_of(given, f"{label}: the value at {at:g}")
            if at in found:
                raise UsageError(f"{label} has two values at the time {at:g}. Give one curve.")
            found[at] = value, (error if _is_missing(own) else _error_of(own, label)).of(value)
        if not found:
            raise UsageError(f"{label} has no values.")
        times, name = sorted(found), name.removesuffix(":curve")
        values, errors = zip(*map(found.__getitem__, times), strict=True)
        return Figure(name, Spec(name, "curve"), False, values, errors, tuple(times))


def _heading(headings: Sequence[str], kind: re.Pattern[str]) -> str | None:
    return next((one for one in headings if kind.fullmatch(simplified(one))), None)


def _error_heading(measure: str, headings: Sequence[str]) -> str | None:
    ending = re.compile(rf"{re.escape(measure)}[\W_]+({_ERROR.pattern})", re.IGNORECASE)
    return next((one for one in headings if ending.fullmatch(one)), None)


def _has_a_digit(cell: object) -> bool:
    return not isinstance(cell, FaultyCell) and bool(re.search(r"\d", str(cell)))


def _is_scalar(given: object) -> bool:
    return getattr(given, "ndim", 1) == 0


def _is_missing(cell: object) -> bool:
    if isinstance(cell, FaultyCell):
        return cell.fault.startswith(NO_VALUE)
    return cell is None or type(cell).__name__ == "NAType" or _is_nan(cell)


def _is_nan(cell: object) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, int) and math.isnan(cell)


def _value_of(cell: Any, what: str) -> float:
    if cell is None:
        raise UsageError(f"{what} is missing.")
    number = parse_number(cell.text if isinstance(cell, FaultyCell) else cell, what)
    if abs(number) >= MAX_CURVE_VALUE:
        raise UsageError(f"{what} is {number:g}, past the limit of {MAX_CURVE_VALUE:g}.")
    return number


def _error_of(given: object, name: str) -> _Error:
    relative = isinstance(given, str) and given.strip().endswith("%")
    what = f"The standard error of {name}"
    size = _value_of(str(given).strip()[:-1] if relative else given, what)
    if size < 0:
        raise UsageError(f"{what} cannot be below 0.")
    return _Error(size / 100 if relative else size, relative)


def _mean(name: str) -> str:
    return (
        "If the values are of separate days or runs, give their mean and its standard error, as "
        f"in --observed '{name.partition(':')[0]}:mean=VALUE+-ERROR'."
    )


def _too_much() -> UsageError:
    return UsageError(
        f"A calibration takes at most {MAX_FIGURES} figures, with {MAX_NUMBERS:,} numbers in all. "
        "Of a long curve, keep every tenth value, say."
    )
