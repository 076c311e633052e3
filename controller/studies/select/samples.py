"""The replications of each design of a terminating selection, in the order of their index."""

from dataclasses import dataclass, replace

from mrip.common.arrays import Floats
from mrip.common.errors import ProtocolError
from mrip.common.messages import Column, Replications
from mrip.common.rows import ReplicationRows
from mrip.common.settings import Settings
from mrip.common.specs import Spec
from mrip.controller.experiment.assessment.assessor import Assessor, Look
from mrip.controller.experiment.replications.gaps import missing_notes
from mrip.controller.experiment.replications.readings import Readings
from mrip.controller.experiment.replications.row_keeper import RowKeeper
from mrip.controller.experiment.replications.sequence import Sequencer, joined_columns
from mrip.controller.experiment.snapshot import SavedState

MAX_VALUES = 20_000_000  # of all designs together, which are held in memory and saved whole
_NO_PART = Replications("", "", 1, 0, 0, 0.0, ())


class MissingValues(Exception):
    """Some replication had no value, so the others cannot be paired by their place."""


@dataclass(frozen=True)
class SavedSample:
    count: int
    columns: tuple[Column, ...]  # with indices for offsets

    def check(self) -> None:
        if any(len(one.offsets) and one.offsets[-1] >= self.count for one in self.columns):
            raise ProtocolError("a column does not fit its replications")


class Sample:
    """Of one design. It keeps only the measures that are estimated."""

    def __init__(self, saved: SavedSample | None = None) -> None:
        self._saved = saved or SavedSample(0, ())
        self._sequencer = Sequencer(self._saved.count)
        self.fault: tuple[int, str] | None = None  # the first replication that failed, and why

    @property
    def count(self) -> int:
        """Every replication below is done."""
        return self._sequencer.unbroken

    def first_missing(self, start: int) -> int:
        return self._sequencer.first_missing(start)

    def add(self, start: int, count: int, columns: tuple[Column, ...]) -> None:
        """The offsets count from `start`. A replication that comes twice counts once."""
        self._sequencer.add(Replications("", "", 1, start, count, 0.0, columns))

    def failed(self, index: int, cause: str) -> None:
        if self.fault is None or index < self.fault[0]:
            self.fault = index, cause

    def saved(self) -> SavedSample:
        if self._saved.count < self.count:
            parts = self._sequencer.take(self.count)
            if self._saved.count:
                parts.insert(0, replace(_NO_PART, columns=self._saved.columns))
            self._saved = SavedSample(self.count, tuple(joined_columns(parts)))
        return self._saved

    def values(self, spec: Spec, count: int) -> Floats:
        """What the first so many give toward a mean or a proportion."""
        columns = {column.name: column for column in self.saved().columns}
        spec = spec.among(columns)
        column = columns.get(spec.measure)
        if column is None or len(column.values) < count or column.offsets[count - 1] >= count:
            raise MissingValues
        values = column.values[:count]
        return spec.hits(values).astype(float) if spec.needs_hits else values

    def plain_mean(self, spec: Spec, count: int, settings: Settings) -> float | None:
        """Far quicker than a look. None for an estimate that is not a mean of the values."""
        columns = (one for one in self.saved().columns if one.name == spec.measure)
        if (column := next(columns, None)) is None or not takes_plain_means(spec, settings):
            return None
        if not len(values := column.values[: column.offsets.searchsorted(count)]):
            return None
        return float((spec.hits(values) if spec.needs_hits else values).sum() / len(values))

    def look(self, count: int, assessor: Assessor, seconds: float, explained: bool = False) -> Look:
        """At the first so many. Raises MripError if a measure cannot be read as was asked."""
        readings = Readings(assessor.settings, SavedState())
        for column in self._columns(count):
            readings.add(column)
        look = assessor.look(readings.shown.summaries(), seconds, whole=False)
        specs = [spec.among(readings.shown.counts) for spec in assessor.settings.specs]
        look.estimates = [
            replace(
                estimate,
                per=readings.per(spec.measure),
                missing=count - readings.shown.counts[spec.measure],
            )
            for spec, estimate in zip(specs, look.estimates, strict=True)
        ]
        look.notes = []
        if explained:
            described = list(zip(specs, look.estimates, strict=True))
            lacking = {s.measure: one.missing for s, one in described if one.per != "observation"}
            look.notes = [*missing_notes(lacking, count), *readings.notes(described)]
        return look

    def rows(self, count: int, seed: str) -> ReplicationRows:
        keeper = RowKeeper(seed, ReplicationRows())
        keeper.add(0, count, self._columns(count))
        return keeper.rows

    def _columns(self, count: int) -> list[Column]:
        parts = (column.between(0, count) for column in self.saved().columns)
        return [part for part in parts if len(part.values)]


def takes_plain_means(spec: Spec, settings: Settings) -> bool:
    """Whether the estimate is the mean of one number from each replication."""
    return spec.kind in ("mean", "proportion") and settings.per == "replication"
