"""What engines, their hosts and the controller say to each other. See docs/protocol.md."""

from dataclasses import field
from typing import Literal

from mrip.common import wire
from mrip.common.errors import ProtocolError
from mrip.common.health import HealthWarning
from mrip.common.immutable import immutable
from mrip.common.protocol.model import ModelSource
from mrip.common.protocol.transfer import Fetch, Manifest, Part, Piece
from mrip.common.settings.run import Settings
from mrip.common.summaries.checkpoint import MeasureSummary, check_names
from mrip.common.summaries.outputs import Outputs

PROTOCOL = 3
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_REPLICATIONS_AT_ONCE = 100_000  # limit on replications × numbers in each, in one Assignment
BUSY_SECONDS = 1.0  # an engine then reports a slow replication; later in a run of many engines
MAX_ENGINES_ON_A_HOST = 1024
MAX_OBSERVATIONS = 2**53  # of one engine
MAX_ID_LENGTH, MAX_HOST_LENGTH, MAX_FAILURE_LENGTH = 64, 255, 30_000
SCRATCH_PREFIX = "mrip-engines-"  # of the name of a supervisor's temporary folder
WATCH_SECONDS = 2.0  # between two Watch messages, unless the controller asks for a longer gap
_MAX_VERSIONS = 16


@immutable
class Hello:
    """An engine asks to join. A repeated Hello gets the same answer."""

    sender: str
    host: str
    has_files: bool = False
    holds: tuple[str, ...] = ()  # the digests of the model's parts that it has fetched

    def check(self) -> None:
        _check_host(self.host)


@immutable
class Checkpoint:
    """All that an engine has seen. The newest replaces every earlier one."""

    sender: str
    run: str
    sequence: int
    seconds: float  # spent simulating
    measures: tuple[MeasureSummary, ...]
    final: bool = False
    stream: int = 0  # `stream` and `host` are for a resumed controller with no record of the engine
    host: str = ""
    design: int = 0

    @property
    def observations(self) -> int:
        return sum(measure.batch_sums.count for measure in self.measures)

    def check(self) -> None:
        _check_report(self)
        check_names([measure.name for measure in self.measures])
        if self.observations > MAX_OBSERVATIONS:
            raise ProtocolError("a checkpoint has more observations than an engine can have")


@immutable
class Replications:
    """An engine has finished the first replications of its Assignment, or all of them."""

    sender: str
    run: str
    sequence: int
    seconds: float  # spent on these replications
    outputs: tuple[Outputs, ...]  # one for each batch that was begun
    final: bool = False
    stream: int = 0
    host: str = ""
    # `fault` and `busy` describe the replication that follows the last one in `outputs`.
    fault: str | None = None  # why that replication failed
    busy: bool = False  # that replication is slow; the engine finishes it, and starts no other

    @property
    def count(self) -> int:
        return sum(one.count for one in self.outputs)

    @property
    def unfinished(self) -> tuple[int, int] | None:
        """The design and the index of the replication that failed or is taking long."""
        if self.fault is None and not self.busy:
            return None
        return self.outputs[-1].design, self.outputs[-1].stop

    def check(self) -> None:
        _check_report(self)
        if self.count > MAX_REPLICATIONS_AT_ONCE:
            raise ProtocolError("the count of replications is impossible")
        if (self.fault is not None or self.busy) and not self.outputs:
            raise ProtocolError("a report does not say which replication it is in")
        if len(self.fault or "") > MAX_FAILURE_LENGTH:
            raise ProtocolError("a failure's text is too long")


def _check_host(host: str) -> None:
    if len(host) > MAX_HOST_LENGTH:
        raise ProtocolError("a host's name is too long")


def _check_report(report: Checkpoint | Replications) -> None:
    _check_host(report.host)
    if report.sequence < 1 or report.seconds < 0:
        raise ProtocolError("a report's number or age is impossible")


@immutable
class Failure:
    """An engine cannot go on. The run survives this only if the fault is the host's."""

    sender: str
    run: str
    fault: Literal["model", "usage", "host"]
    text: str
    design: int = 0  # the design that the engine was loading or running

    def check(self) -> None:
        if len(self.text) > MAX_FAILURE_LENGTH:
            raise ProtocolError("a failure's text is too long")


@immutable
class Notice:
    """An engine has seen something wrong with the model, and goes on."""

    sender: str
    run: str
    warning: HealthWarning
    design: int | None = None  # None if the warning holds for every design
    sign: str = ""  # if given, the warning holds only once two streams have shown this sign
    stream: int = 0


@immutable
class Watch:
    """The supervisor of a host's engines asks at intervals whether the run is still going."""

    sender: str
    engines: int  # that it can give; 0 when it leaves
    run: str | None = None  # None until the supervisor has learnt the run's id
    host: str = ""
    versions: dict[str, str] = field(default_factory=dict)  # of the host's Python, mrip and numpy
    alias: str = ""  # the host's name in --ssh
    unasked: bool = False  # nobody named its host for this run: it stands by, or a cluster chose it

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


@immutable
class Exited:
    """A supervisor reports that one of its engines has ended."""

    sender: str
    engine: str
    code: int  # see exits.py


@immutable
class Command:
    """From `mrip status`, `add` or `stop`. It is never resent: a second `add` would add twice."""

    sender: str
    action: Literal["status", "add", "stop", "ping", "free", "follow", "leave"]
    engines: int = 0  # to add on the controller's host
    run: str | None = None  # if known
    host: str = ""  # to free

    def check(self) -> None:
        _check_engines(self.engines)


@immutable
class Answer:
    """The command was carried out. `stop` gets a second Answer once the run has been saved."""

    result: str = ""  # for `status` and `follow`: the result so far, as JSON
    run: str = ""
    study: str = ""  # in the last answer to `follow`: the study whose own result `result` is
    usage_fault: bool = False  # whether that study failed because of the user's options


@immutable
class Pace:
    """When to report next. It also acknowledges checkpoints."""

    acknowledged: int  # the newest sequence number received
    report_at: int  # a count of the engine's observations
    wait: bool  # whether to pause at `report_at` until a later Pace raises it
    interval: float  # the most seconds between two checkpoints
    batches: int  # the most batch sums to send for each measure
    # The factor by which control variates shorten the run. An engine drops them if it is too low.
    control_gain: float | None = None

    def check(self) -> None:
        if self.interval <= 0 or self.batches < 1:
            raise ProtocolError("a pace is impossible")


@immutable
class Batch:
    """Some consecutive replications of one design."""

    design: int
    seed: str  # of the design's streams
    start: int
    count: int
    params: str = ""  # the design's arguments, if the engine's ModelSource is of another design
    draws_from: int | None = 0  # the first index whose draws are wanted, for control variates


@immutable
class Assignment:
    """Which replications to run next. No batches means that there is no work for now."""

    acknowledged: int
    batches: tuple[Batch, ...] = ()
    seconds: float = BUSY_SECONDS  # the engine then reports what it has, or that it is busy


@immutable
class Welcome:
    run: str
    stream: int  # the index of the engine's replication
    settings: Settings  # with the seed of the design's streams
    model: ModelSource  # with the design's arguments
    instruction: Pace | Assignment
    relay: bool = False  # other designs may follow, so start a fresh engine when this one ends
    number: int | None = None  # the engine's number as a program sees it, if that is not `stream`
    parts: tuple[Part, ...] = ()  # large fields left out of `model`, which the engine fetches
    design: int = 0


@immutable
class Running:
    """The answer to Watch while the run goes on."""

    run: str
    interval: float = WATCH_SECONDS  # until the next Watch
    paused: bool = False  # the controller is being suspended; engines wait for its next message
    engines: int | None = None  # the most that the supervisor may start, if the run has a limit
    hash_seed: str = "0"  # the engines' PYTHONHASHSEED


@immutable
class Replace:
    """Asks a supervisor to replace an engine that hangs."""

    engine: str


@immutable
class Stop:
    status: str


@immutable
class Refusal:
    """The one message that every version of the protocol can read."""

    reason: str


ToExperiment = Hello | Checkpoint | Replications | Failure | Notice | Watch | Exited
ToController = ToExperiment | Command | Fetch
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
