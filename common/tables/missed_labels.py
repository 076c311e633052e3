"""Watches for a column that labels different measures, but that the table was not split by."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from mrip.common.arrays import Floats
from mrip.common.errors import UsageError
from mrip.common.tables.names import listed
from mrip.common.tables.rows import MAX_WATCHED_LABELS, Note, Rows
from mrip.common.tables.split import Labels, labels_in

_MAX_WATCHED = 20  # the limit on suspect columns, and on the measures compared for each
_MIN_STRETCH = 10  # rows that each value of a setting needs before it counts as a label
_MIN_SHARE, _MIN_SHARE_FOR_NOTE = 0.05, 0.005  # of a measure's variance that the labels explain
# These give the F ratio above which a difference is not chance. It is far above the usual critical
# values, because consecutive rows are correlated.
_MIN_RATIO, _FEW_LABELS_PENALTY, _FEW_ROWS_PENALTY = 5, 20, 400


class MixedMeasures(UsageError):
    """Raised when a table has been read to its end."""


class Contrast:
    """How far one measure differs between labels: a one-way analysis of variance."""

    def __init__(self) -> None:
        self._sums: dict[str, Floats] = {}  # by label: count, sum, sum of squares
        self._centre: float | None = None

    def add(self, values: Floats, labels: Labels) -> None:
        if not (usable := np.isfinite(values)).any():
            return
        values, codes = values[usable], labels.codes[usable]
        self._centre = float(values[0]) if self._centre is None else self._centre
        with np.errstate(over="ignore", invalid="ignore"):
            values = values - self._centre
            terms = None, values, values * values
            sums = np.array([np.bincount(codes, term, len(labels.names)) for term in terms])
            for name, own in zip(labels.names, sums.T, strict=True):
                if name and own[0]:
                    self._sums[name] = self._sums.get(name, 0.0) + own

    def share(self) -> float:
        """The share of the variance that the labels explain; 0 if chance could explain it."""
        if len(self._sums) < 2:
            return 0.0
        counts, sums, squares = np.array(list(self._sums.values())).T
        freedom = counts.sum() - len(counts)
        with np.errstate(all="ignore"):
            overall = sums.sum() ** 2 / counts.sum()
            between, total = (sums * sums / counts).sum() - overall, squares.sum() - overall
            penalty = _FEW_LABELS_PENALTY / (len(counts) - 1) ** 0.5 + _FEW_ROWS_PENALTY / freedom
            needed = (_MIN_RATIO + penalty) * (len(counts) - 1) / freedom
            real = freedom > 1 and total > 0 and between > needed * max(total - between, 0)
        return float(between / total) if real else 0.0

    @property
    def fewest(self) -> float:
        """The number of rows of the rarest label."""
        return float(min(own[0] for own in self._sums.values()))

    def extremes(self) -> str:
        means = sorted(
            (own[1] / own[0] + (self._centre or 0), name) for name, own in self._sums.items()
        )
        return " and ".join(f"{mean:.3g} for {name[:40]!r}" for mean, name in (means[0], means[-1]))


@dataclass
class Suspect:
    """A column that may be a label."""

    column: str
    always: bool = False  # two labels make the table an error, even if their values look alike
    harmless: bool = False  # a difference between its labels gives a note, not an error
    setting: bool = False  # suspect only while equal values are in consecutive rows, as in a sweep
    stretches: int = 0
    last: str | None = None
    labels: set[str] = field(default_factory=set)
    contrasts: dict[tuple[str, str], Contrast] = field(default_factory=dict)  # by label and column
    rows: int = 0

    @property
    def is_cleared(self) -> bool:
        if self.setting:
            return self.stretches > min(len(self.labels), _MAX_WATCHED)
        return len(self.labels) > MAX_WATCHED_LABELS


class SuspectCheck:
    def __init__(self, suspects: Iterable[Suspect], split_by: list[str]) -> None:
        self._suspects = sorted(suspects, key=lambda one: one.setting)[:_MAX_WATCHED]
        self._split_by = split_by

    def add(self, rows: Rows, measures: list[str]) -> None:
        if not self._suspects:
            return
        split = labels_in(rows, self._split_by)
        watched = [
            (label, column, np.where(split.codes == code, rows.columns[column], np.nan))
            for code, label in enumerate(split.names[:_MAX_WATCHED])
            for column in measures[: max(_MAX_WATCHED // len(split.names), 3)]
        ]
        for suspect in list(self._suspects):
            if suspect.column not in rows.words and suspect.column not in rows.columns:
                continue
            labels = labels_in(rows, [suspect.column])
            suspect.labels.update(filter(None, labels.names))
            suspect.rows += len(rows)
            suspect.stretches += int(np.count_nonzero(np.diff(labels.codes)))
            suspect.stretches += labels.names[0] != suspect.last
            suspect.last = labels.names[labels.codes[-1]]
            if suspect.is_cleared:
                self._suspects.remove(suspect)
                continue
            for label, column, values in watched:
                if column != suspect.column:
                    suspect.contrasts.setdefault((label, column), Contrast()).add(values, labels)

    def conclude(self, label: str, note: Note) -> None:
        """Raises UsageError if the measures as read may each mix several measures."""
        self._refuse_mixed_measures(label)
        for suspect in self._suspects:
            if evidence := _evidence(suspect, _MIN_SHARE_FOR_NOTE):
                note(
                    f"{evidence} All rows are taken together; "
                    f"{_flags('--measure', [*self._split_by, suspect.column])} keeps them apart."
                )

    def _refuse_mixed_measures(self, label: str) -> None:
        mixed = {
            suspect.column: evidence
            for suspect in self._suspects
            if not suspect.harmless and (evidence := _evidence(suspect) or _variety(suspect))
        }
        if mixed:
            first = next(iter(mixed))
            raise MixedMeasures(
                f"{label} may hold different measures in one column. {mixed[first]} Keep them "
                f"apart with {_flags('--measure', [*self._split_by, first])}, or take them "
                f"together with {_flags('--ignore', mixed)}."
            )


def _evidence(suspect: Suspect, least: float = _MIN_SHARE) -> str | None:
    for (label, column), contrast in suspect.contrasts.items():
        if contrast.share() >= least and (not suspect.setting or contrast.fewest >= _MIN_STRETCH):
            name = f"{column!r} of {label!r}" if label else repr(column)
            return f"{name} depends on {suspect.column!r}: its rows average {contrast.extremes()}."
    return None


def _variety(suspect: Suspect) -> str | None:
    if suspect.always and 1 < len(suspect.labels) <= suspect.rows / 3:
        return f"The column {suspect.column!r} has the labels {listed(sorted(suspect.labels))}."
    return None


def _flags(option: str, columns: Iterable[str]) -> str:
    return " ".join(f"{option} {shlex.quote(column)}" for column in columns)
