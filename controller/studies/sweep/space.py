"""The designs of a sweep or a selection: every combination of one level from each of some axes.

An argument's list or range of values is an axis. So are the scenarios, and so is a sample.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable
from mrip.common.settings.infinity import infinity_if_meant
from mrip.common.units import parse_count
from mrip.controller.results.swept_values import NAME, label_of, positions_of, shown_as
from mrip.controller.studies.inputs.ends import Ranges as Ranges
from mrip.controller.studies.inputs.ends import named_spans, read_ends

Grid = Mapping[str, Iterable[object]]
_SAMPLE_STREAM = 2**40  # keeps the sample's random numbers apart from those of the designs


@immutable
class Level:
    arguments: dict[str, object]
    name: str | None = None  # of a scenario
    is_object: bool = False  # its one argument is an object, for which tables show the name

    @property
    def described(self) -> dict[str, object]:
        return ({} if self.name is None else {NAME: self.name}) | self.arguments


class Space:
    def __init__(self, axes: Sequence[Sequence[Level]], limit: int) -> None:
        self.axes = axes
        self._limit = limit
        self._axis_of: dict[str, int] = {}
        for place, axis in enumerate(axes):
            for name in dict.fromkeys(name for level in axis for name in level.described):
                if self._axis_of.setdefault(name, place) != place:
                    raise UsageError(f"{name} gets its values twice. Give them in one place.")
        if not axes:
            raise UsageError(
                "There must be an argument with several values: -D servers=3,4,5, --range "
                'servers=3..5 or --scenarios FILE, or from Python {"servers": [3, 4, 5]}.'
            )
        if math.prod(map(len, axes)) > limit:
            raise too_many(limit)

    @property
    def names(self) -> list[str]:
        """The arguments that vary, and the key NAME if the scenarios have names."""
        return list(self._axis_of)

    @property
    def places(self) -> list[tuple[int, ...]]:
        """Each design's position on each axis. The last varies fastest."""
        return list(itertools.product(*(range(len(axis)) for axis in self.axes)))

    def at(self, place: Sequence[int]) -> Level:
        levels = [axis[at] for axis, at in zip(self.axes, place, strict=True)]
        arguments = {name: one for level in levels for name, one in level.arguments.items()}
        return Level(arguments, next((one.name for one in levels if one.name is not None), None))

    @property
    def first(self) -> Level:
        return self.at([0] * len(self.axes))

    def with_infinities(self) -> "Space":
        """A copy in which the text `inf` is infinity, where the argument's values are numbers."""
        axes = []
        for axis in self.axes:
            values = {name: [one.arguments.get(name) for one in axis] for name in self.names}
            levels = []
            for one in axis:
                arguments = {k: infinity_if_meant(v, values[k]) for k, v in one.arguments.items()}
                levels.append(Level(arguments, one.name))
            axes.append(levels)
        return Space(axes, self._limit)

    def scenario(self, name: str) -> dict[str, object]:
        """The baseline that picks the scenario with this name."""
        if self.first.name is None:
            raise UsageError(
                f"--baseline takes NAME=VALUE, such as servers=3,load=0.7, not {name!r}. "
                "Only scenarios with a column `name` have names."
            )
        return {NAME: name}

    def anchor(self, baseline: Mapping[str, object]) -> dict[int, int]:
        """The baseline's position on each axis that it names."""
        found: dict[int, list[int]] = {}
        for name, wanted in baseline.items():
            if name not in self._axis_of:
                raise UsageError(
                    f"The baseline names {name!r}, which is not swept."
                    f"{suggestion(name, self.names)} The sweep varies {', '.join(self.names)}."
                )
            axis = self._axis_of[name]
            values = [level.described.get(name, ...) for level in self.axes[axis]]
            if name == NAME and self.axes[axis][0].name is not None:
                wanted = str(wanted)
            if not (places := positions_of(wanted, values)):
                listing = ", ".join(str(shown_as(one)) for one in values[:20] if one is not ...)
                raise UsageError(
                    f"The baseline has {name}={shown_as(wanted)}, which is not among {listing}."
                )
            found[axis] = [at for at in found.get(axis, places) if at in places]
        for axis, places in found.items():
            if len(places) != 1 and len(self.axes[axis][0].described) > 1:
                raise UsageError(
                    f"{len(places) or 'No'} designs fit the baseline {label_of(baseline)}. "
                    "Give the name of one, or more of its arguments."
                )
        return {axis: places[0] for axis, places in found.items()}


def too_many(limit: int) -> UsageError:
    return UsageError(f"There are more than {limit:,} designs, the limit. Try --sample.")


def grid_axes(grid: Grid, limit: int) -> list[list[Level]]:
    if not isinstance(grid, Mapping):
        raise UsageError(
            'A grid gives each argument several values, such as {"servers": [3, 4, 5]}. '
            "A list of designs goes in `scenarios`."
        )
    axes = []
    for name, values in grid.items():
        if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
            raise UsageError(
                f"The values of {name!r} must be a list, not {values!r}. Named designs go in "
                "`scenarios`."
            )
        some = itertools.islice(values, limit + 1)
        axes.append([Level({name: v.item() if isinstance(v, np.generic) else v}) for v in some])
        if not axes[-1]:
            raise UsageError(f"{name!r} has no values to sweep.")
    return axes


def range_axes(ranges: Ranges, sample: object, seed: int, limit: int) -> list[list[Level]]:
    """The whole numbers of each range; or one axis, with a Latin hypercube over all of them."""
    ends = read_ends(named_spans(ranges))
    if sample is not None:
        if (size := parse_count(str(sample), "--sample")) > limit:
            raise too_many(limit)
        return [_latin_hypercube(ends, size, seed)]
    axes = []
    for name, (low, high) in ends.items():
        if not (isinstance(low, int) and isinstance(high, int)):
            raise UsageError(
                f"--range {name}={low}..{high} is not of whole numbers. Draw designs from it with "
                f"--sample 20, or list its values as -D {name}={low},{high}."
            )
        axes += grid_axes({name: range(low, high + 1)}, limit)
    return axes


def _latin_hypercube(ends: dict[str, tuple[float, float]], size: int, seed: int) -> list[Level]:
    if not ends:
        raise UsageError("--sample draws from ranges: add one, such as --range load=0.5..0.9.")
    whole = {name: type(low) is type(high) is int for name, (low, high) in ends.items()}
    possible = math.prod(high - low + 1 for low, high in ends.values())
    if all(whole.values()) and possible < size:
        name, (low, high) = next(iter(ends.items()))
        raise UsageError(
            f"The ranges hold only {possible:,} designs of whole numbers, fewer than --sample "
            f"{size}. Leave it out to run them all. For fractions write {name}={low}.0..{high}.0."
        )
    from scipy.stats import qmc  # slow to load

    rng = np.random.default_rng([_SAMPLE_STREAM, seed])
    shares = qmc.LatinHypercube(len(ends), seed=rng).random(size)
    columns = []
    for (name, (low, high)), own in zip(ends.items(), shares.T.tolist(), strict=True):
        if whole[name]:
            columns.append([low + int(share * (high - low + 1)) for share in own])
        else:
            columns.append([_in_its_stratum(share, low, high, size) for share in own])
    rows = sorted(set(zip(*columns, strict=True)))
    return [Level(dict(zip(ends, row, strict=True))) for row in rows]


def _in_its_stratum(share: float, low: float, high: float, parts: int) -> float:
    """The value at `share` of the range, rounded to be readable but kept in its stratum."""
    if not (width := high / parts - low / parts):
        return float(low)
    part, inside = divmod(share * parts, 1)
    value = low + (part + min(max(inside, 0.01), 0.99)) * width
    return round(value, 2 - math.floor(math.log10(width)))
