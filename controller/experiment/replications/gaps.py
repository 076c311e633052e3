"""What the replications of a terminating run leave out: values, all output, or a level's start."""

from collections.abc import Collection, Iterable, Sequence

from mrip.common.health import HealthWarning, warning
from mrip.common.settings.specs import Goal
from mrip.common.summaries.outputs import Column, Outputs
from mrip.controller.experiment.snapshot import LevelStarts, SavedState

# One empty replication is no fault. The model gives no values if the first _EMPTY_REPLICATIONS are
# all empty, or the first _EMPTY_SLOW_REPLICATIONS once they have taken _EMPTY_SECONDS.
_EMPTY_REPLICATIONS, _EMPTY_SLOW_REPLICATIONS, _EMPTY_SECONDS = 10_000, 20, 3.0
# A level's late start matters if it hides _HIDDEN_TIME of the time, or _PART_OF_PRECISION of the
# relative precision if that is less.
_HIDDEN_TIME, _PART_OF_PRECISION = 0.01, 0.25
_MAX_NAMED = 5


class Gaps:
    def __init__(self, saved: SavedState) -> None:
        self.silent = saved.silent
        self.levels = dict(saved.levels)
        self._any_value = bool(saved.summaries or saved.trackers)
        self._seconds = 0.0

    def see(self, outputs: Outputs, seconds: float) -> None:
        """Call it as soon as outputs arrive, before they are counted."""
        self._any_value |= any(len(column.values) for column in outputs.columns)
        self._seconds += seconds

    def count(self, parts: Sequence[Outputs], columns: Iterable[Column]) -> None:
        self.silent += sum(len(part.silent) for part in parts if part.silent is not None)
        for column in columns:
            if column.starts is not None and column.weights is not None:
                starts = column.starts
                known = self.levels.get(column.name) or LevelStarts(starts[0], starts[0])
                self.levels[column.name] = LevelStarts(
                    float(min(known.earliest, starts.min())),
                    float(max(known.latest, starts.max())),
                    known.count + len(starts),
                    known.sum + float(starts.sum()),
                    known.time + float(column.weights.sum()),
                )

    def gives_no_values(self, finished: int) -> bool:
        """Whether the `finished` replications are enough to show that the model gives none."""
        slow = finished >= _EMPTY_SLOW_REPLICATIONS and self._seconds >= _EMPTY_SECONDS
        return not self._any_value and (slow or finished >= _EMPTY_REPLICATIONS)

    def warnings(self, total: int, goal: Goal) -> list[HealthWarning]:
        """A model's clock may begin anywhere, so the earliest start of any level stands for 0."""
        origin = min((one.earliest for one in self.levels.values()), default=0.0)
        tolerated = min(_HIDDEN_TIME, _PART_OF_PRECISION * (goal.relative or 1.0))
        found = [
            warning("late-level", name, time=one.latest)
            for name, one in sorted(self.levels.items())
            if one.sum - one.count * origin > tolerated * one.time
        ][:_MAX_NAMED]
        if self.silent:
            found.append(warning("empty-replications", count=self.silent, total=total))
        return found


def no_values_reason(finished: int, names: Collection[str]) -> str:
    """`names` are the measures that the model returned, but never with a value."""
    if names:
        listing = ", ".join(map(repr, sorted(names)[:_MAX_NAMED]))
        return f"The model returned only NaN or None, for {listing}, in {finished:,} replications."
    return (
        f"The model neither returned a number nor observed anything in {finished:,} replications."
    )


def missing_notes(missing: dict[str, int], total: int) -> list[str]:
    """`missing` has, for each measure, the number of replications without a value."""
    counts = [f"{name!r} in {count:,}" for name, count in missing.items() if count]
    if not counts:
        return []
    more = len(counts) - _MAX_NAMED
    listing = ", ".join(counts[:_MAX_NAMED]) + f", and {more:,} more measures" * (more > 0)
    return [
        f"Values are missing in some of the {total:,} replications: {listing}. "
        "An estimate describes the replications that had a value."
    ]
