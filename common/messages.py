"""What engines, their hosts and the controller say to each other. See docs/protocol.md."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from mrip.common import wire
from mrip.common.arrays import Floats
from mrip.common.controls import DrawRows
from mrip.common.curves import CurveRows
from mrip.common.errors import ProtocolError
from mrip.common.health import HealthWarning
from mrip.common.model import ModelSource
from mrip.common.settings import Settings
from mrip.common.summaries import MAX_MEASURES, MAX_NAME_LENGTH, MeasureSummary
from mrip.common.transfer import Fetch, Manifest, Part, Piece

PROTOCOL = 2
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_REPLICATIONS_AT_ONCE = 100_000  # times the numbers that each gives, in one Assignment
BUSY_SECONDS = 1.0  # after which an engine says which replication it is in, unless in a crowd
MAX_ENGINES_ON_A_HOST = 1024
MAX_OBSERVATIONS = 2**53  # of one engine
MAX_REPLICATION_VALUE = 1e130  # of a replication's value, so that any run of them can be added up
MAX_ID_LENGTH, MAX_HOST_LENGTH, MAX_FAILURE_LENGTH = 64, 255, 30_000
SCRATCH_PREFIX = "mrip-engines-"  # of a supervisor's folder among the temporary files
WATCH_SECONDS = 2.0  # between two Watch messages, unless the controller asks for fewer
_MAX_VERSIONS = 16


@dataclass(frozen=True)
class Hello:
    """An engine asks to join. Saying it again gets the same answer."""

    sender: str
    host: str
    has_files: bool = False
    holds: tuple[str, ...] = ()  # the digests of the model's parts that it has fetched

    def check(self) -> None:
        _check_host(self.host)


@dataclass(frozen=True)
class Checkpoint:
    """All that an engine has seen. The newest replaces every earlier one."""

    sender: str
    run: str
    sequence: int
    seconds: float  # spent simulating
    measures: tuple[MeasureSummary, ...]
    final: bool = False
    stream: int = 0  # this and the host are for a resumed controller that never saved the engine
    host: str = ""

    @property
    def observations(self) -> int:
        return sum(measure.batch_sums.count for measure in self.measures)

    def check(self) -> None:
        _check_report(self, [measure.name for measure in self.measures])
        if self.observations > MAX_OBSERVATIONS:
            raise ProtocolError("a checkpoint has more observations than an engine can have")


@dataclass(frozen=True, eq=False)
class Column:
    """The values of one measure in some replications. Not every replication need have one."""

    name: str
    offsets: Floats  # ascending, from the first of the replications
    values: Floats  # what was returned, or the average of what was observed
    # These have an entry for each value, if the measure was observed.
    weights: Floats | None = None  # how many observations it averages; of a level, how much time
    starts: Floats | None = None  # of a level: when it got its first value, from any reset on
    units: Floats | None = None  # rows of engine/estimators/units.py, if more than a mean is wanted

    @property
    def size(self) -> int:
        return len(self.values) + (0 if self.units is None else len(self.units))

    def between(self, start: int, stop: int) -> Self:
        """The part with the offsets from `start` up to `stop`, which then count from `start`."""
        low, high = self.offsets.searchsorted((start, stop)).tolist()
        width = 0 if self.units is None else len(self.units) // max(len(self.values), 1)
        return type(self)(
            self.name,
            self.offsets[low:high] - start,
            self.values[low:high],
            None if self.weights is None else self.weights[low:high],
            None if self.starts is None else self.starts[low:high],
            None if self.units is None else self.units[low * width : high * width],
        )

    def check(self) -> None:
        count = len(self.values)
        arrays = self.offsets, self.weights, self.starts
        if any(one is not None and len(one) != count for one in arrays):
            raise ProtocolError("a column does not fit its replications")
        if np.abs(self.values).max(initial=0) >= MAX_REPLICATION_VALUE:
            raise ProtocolError("a replication's value is too large")
        if self.weights is None and not (self.starts is None and self.units is None):
            raise ProtocolError("a column of observations lacks its weights")
        if self.weights is not None and self.weights.min(initial=1) <= 0:
            raise ProtocolError("a replication's weight is not above 0")


@dataclass(frozen=True)
class Replications:
    """The first `count` replications of an Assignment are done."""

    sender: str
    run: str
    sequence: int
    start: int
    count: int
    seconds: float  # that they took
    columns: tuple[Column, ...]
    final: bool = False
    stream: int = 0
    host: str = ""
    silent: Floats | None = None  # the offsets of those in which a program gave no output
    # These two are about the replication that follows them, number `start + count`.
    fault: str | None = None  # it failed, and this is why
    busy: bool = False  # it is taking long; the engine goes on with it, and with no other
    curves: tuple[CurveRows, ...] = ()  # each has a row for every one of the replications
    draws: DrawRows | None = None  # for control variates

    @property
    def size(self) -> int:
        """How many numbers it holds, near enough."""
        draws = 0 if self.draws is None else self.draws.size
        return draws + sum(part.size for parts in (self.columns, self.curves) for part in parts)

    def between(self, start: int, stop: int) -> Self:
        """The part with the replications whose index is from `start` up to `stop`."""
        if (start, stop) == (self.start, self.start + self.count):
            return self
        low, high = start - self.start, stop - self.start
        silent = self.silent
        return replace(
            self,
            start=start,
            count=stop - start,
            columns=tuple(column.between(low, high) for column in self.columns),
            curves=tuple(rows.between(low, high) for rows in self.curves),
            draws=self.draws and self.draws.between(low, high),
            silent=None if silent is None else silent[(low <= silent) & (silent < high)] - low,
        )

    def check(self) -> None:
        _check_report(self, [column.name for column in self.columns])
        if self.start < 0 or not 0 <= self.count <= MAX_REPLICATIONS_AT_ONCE:
            raise ProtocolError("the index or the count of replications is impossible")
        _check_report(self, [rows.name for rows in self.curves])
        if any(len(rows.lengths) != self.count for rows in self.curves):
            raise ProtocolError("a curve does not fit its replications")
        if self.draws is not None and not self.draws.fits(self.count):
            raise ProtocolError("some draws do not fit their replications")
        if len(self.fault or "") > MAX_FAILURE_LENGTH:
            raise ProtocolError("a failure's text is too long")
        for offsets in self.silent, *(column.offsets for column in self.columns):
            if offsets is not None and len(offsets):
                inside = offsets.min() >= 0 and offsets.max() < self.count
                if not inside or (offsets[1:] <= offsets[:-1]).any() or (offsets % 1).any():
                    raise ProtocolError("a column does not fit its replications")


def _check_host(host: str) -> None:
    if len(host) > MAX_HOST_LENGTH:
        raise ProtocolError("a host's name is too long")


def _check_report(report: Checkpoint | Replications, names: list[str]) -> None:
    _check_host(report.host)
    if len(names) > MAX_MEASURES or len(set(names)) < len(names):
        raise ProtocolError("a report has too many measures, or one twice")
    if not all(0 < len(name) <= MAX_NAME_LENGTH for name in names):
        raise ProtocolError("a measure's name is empty or too long")
    if report.sequence < 1 or report.seconds < 0:
        raise ProtocolError("a report's number or age is impossible")


@dataclass(frozen=True)
class Failure:
    """An engine cannot go on. Only a fault of its host leaves the run alive."""

    sender: str
    run: str
    fault: Literal["model", "usage", "host"]
    text: str

    def check(self) -> None:
        if len(self.text) > MAX_FAILURE_LENGTH:
            raise ProtocolError("a failure's text is too long")


@dataclass(frozen=True)
class Notice:
    """An engine has seen something wrong with the model, and goes on."""

    sender: str
    run: str
    warning: HealthWarning


@dataclass(frozen=True)
class Watch:
    """The process that keeps a host's engines asks, again and again, whether the run goes on."""

    sender: str
    engines: int
    run: str | None = None  # once it knows
    host: str = ""
    versions: dict[str, str] = field(default_factory=dict)  # of Python, mrip and numpy there

    def check(self) -> None:
        _check_engines(self.engines)
        _check_host(self.host)
        texts = [*self.versions, *self.versions.values()]
        if len(self.versions) > _MAX_VERSIONS or max(map(len, texts), default=0) > MAX_ID_LENGTH:
            raise ProtocolError("a host's versions are too many or too long")


def supervisor_of(engine: str) -> str:
    """An engine's id begins with its supervisor's and a dash, unless the controller started it."""
    return engine.rpartition("-")[0]


def _check_engines(count: int) -> None:
    if not 0 <= count <= MAX_ENGINES_ON_A_HOST:
        raise ProtocolError("a number of engines is impossible")


@dataclass(frozen=True)
class Exited:
    """That process reports the end of one of its engines."""

    sender: str
    engine: str
    code: int  # see exits.py


@dataclass(frozen=True)
class Command:
    """From `mrip status`, `add` or `stop`. It is sent once, because adding twice would show."""

    sender: str
    action: Literal["status", "add", "stop", "ping"]
    engines: int = 0  # to add on the controller's host
    run: str | None = None  # if known

    def check(self) -> None:
        _check_engines(self.engines)


@dataclass(frozen=True)
class Answer:
    """The command was carried out. `stop` gets a second one, once the run has been saved."""

    result: str = ""  # for `status`: how things stand, as JSON


@dataclass(frozen=True)
class Pace:
    """When to report next. It also acknowledges checkpoints."""

    acknowledged: int  # the newest sequence number received
    report_at: int  # a count of the engine's observations
    wait: bool  # there, until a later Pace moves it
    interval: float  # seconds between checkpoints at the most
    batches: int  # of each measure's sums, at the most
    # By which control variates shorten the run, once known. An engine drops them unless that pays.
    control_gain: float | None = None

    def check(self) -> None:
        if self.interval <= 0 or self.batches < 1:
            raise ProtocolError("a pace is impossible")


@dataclass(frozen=True)
class Visit:
    """Some replications of one design of a selection."""

    params: str  # in the place of those of the ModelSource
    start: int
    count: int


@dataclass(frozen=True)
class Assignment:
    """Which replications to run next; with a count of 0, none for now."""

    acknowledged: int
    start: int
    count: int
    # In a selection. `start` and `count` then number the replications of all these in a row.
    visits: tuple[Visit, ...] = ()
    wants_draws: bool = True  # for control variates
    seconds: float = BUSY_SECONDS  # after which the engine hands in what it has, or says it is busy


@dataclass(frozen=True)
class Welcome:
    run: str
    stream: int  # the index of the engine's replication
    settings: Settings
    model: ModelSource
    instruction: Pace | Assignment
    relay: bool = False  # other work may follow, as in a sweep, so a fresh engine should succeed it
    number: int | None = None  # what a program knows the engine by, where that is not `stream`
    parts: tuple[Part, ...] = ()  # that `model` is sent without


@dataclass(frozen=True)
class Running:
    """The answer to Watch while the run goes on."""

    run: str
    interval: float = WATCH_SECONDS  # until the next Watch
    paused: bool = False  # the controller is being suspended, so engines wait for its next word


@dataclass(frozen=True)
class Replace:
    """To the supervisor of an engine that is wedged."""

    engine: str


@dataclass(frozen=True)
class Stop:
    status: str


@dataclass(frozen=True)
class Refusal:
    """The one message that every version of the protocol can read."""

    reason: str


ToAnalyser = Hello | Checkpoint | Replications | Failure | Notice | Watch | Exited
ToController = ToAnalyser | Command | Fetch
FromController = (
    Welcome | Pace | Assignment | Running | Replace | Stop | Answer | Refusal | Manifest | Piece
)
Message = ToController | FromController
# The tag that each message has on the wire, which stays when its class is renamed.
KINDS: dict[str, type[Message]] = {
    "Hello": Hello,
    "Checkpoint": Checkpoint,
    "Replications": Replications,
    "Failure": Failure,
    "Notice": Notice,
    "Watch": Watch,
    "Exited": Exited,
    "Command": Command,
    "Fetch": Fetch,
    "Manifest": Manifest,
    "Piece": Piece,
    "Welcome": Welcome,
    "Pace": Pace,
    "Assignment": Assignment,
    "Running": Running,
    "Replace": Replace,
    "Stop": Stop,
    "Answer": Answer,
    "Refusal": Refusal,
}
_TAGS = {kind: tag for tag, kind in KINDS.items()}


class VersionMismatch(ProtocolError):
    def __init__(self, theirs: int, from_controller: bool) -> None:
        ours = PROTOCOL
        controller, peer = (theirs, ours) if from_controller else (ours, theirs)
        older = "the controller's host" if controller < peer else "the host that calls it"
        super().__init__(
            f"The controller speaks version {controller} of mrip's protocol, and its caller "
            f"version {peer}. Upgrade mrip on {older}, so that both have the same release."
        )


def encode(message: Message) -> bytes:
    data = wire.pack([PROTOCOL, _TAGS[type(message)], message])
    if len(data) > MAX_MESSAGE_BYTES:  # ZeroMQ would drop the connection without a word
        raise ProtocolError(
            f"A {type(message).__name__} message of {len(data) >> 20} MB is past the limit of "
            f"{MAX_MESSAGE_BYTES >> 20} MB."
        )
    return data


def decode(data: bytes) -> Message:
    match wire.unpack(data):
        case [int(version), name, _] if version != PROTOCOL:
            raise VersionMismatch(version, from_controller=name == "Refusal")
        case [int(), str(name), body] if name in KINDS:
            return wire.build(KINDS[name], body)
    raise ProtocolError("not a message of mrip's")
