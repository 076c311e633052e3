"""A study asks for evidence, is told it, and gives an answer. See docs/architecture.md."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from mrip.common.health import HealthWarning
from mrip.common.immutable import immutable
from mrip.common.settings.formulas import refuse_differences
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.wire import stored_as
from mrip.controller.experiment.designs import Design, Designs
from mrip.controller.experiment.evidence import Evidence
from mrip.controller.experiment.health import Fault
from mrip.controller.experiment.request import Request
from mrip.controller.results.run import EngineReport, Outcome, Result, RunStatus


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a study is asked, beside the settings. A subclass adds fields that `wire` can store."""

    designs: tuple[Design, ...] = field(default=(), metadata=stored_as("variants"))  # at the start
    search_path: tuple[str, ...] = ()  # for the imports that pickled arguments need

    def study(self, usual: type["Study[Any]"]) -> type["Study[Any]"]:
        """The study that answers it, when it is put to the command of the `usual` one."""
        return usual

    @property
    def about_designs(self) -> "Question":
        """The part of it that holds the designs that the user gave."""
        return self

    @property
    def independent(self) -> bool:
        """Whether the user has given each design streams of its own."""
        return any(design.streams for design in self.designs)

    def facts(self) -> dict[str, object]:
        """Rows for the page's list of settings. The value None removes a row."""
        return {}

    def limits(self, estimate: str) -> list[float]:
        """The values to mark in the plots of an estimate."""
        return []


@immutable
class Progress:
    """The state of the experiment, as a study sees it."""

    status: RunStatus
    reason: str | None
    seconds: float
    observations: int
    notes: list[str]
    warnings: list[HealthWarning]  # about the model, or about the designs as a whole
    fault: Fault | None  # a fault of the whole model, which forbids any claim of confidence
    failed: list[int]  # the ids of the failed designs
    evidence: Callable[[int], Evidence]  # by a design's id
    engines: Callable[[], list[EngineReport]]


Q = TypeVar("Q", bound=Question)


class Study(ABC, Generic[Q]):
    """A study has no I/O, and what it asks must not depend on which evidence came first.

    A resumed study begins anew, and is told the saved evidence as it asks for it.
    """

    name: ClassVar[str]  # names its command and its package, and is stored in its run folder
    noun: ClassVar[str] = "study"  # for messages
    question_type: ClassVar[type[Question]] = Question
    result_type: ClassVar[type[Outcome]]
    # Whether each design has an answer and a limit on observations of its own, as in a sweep.
    designs_stand_alone: ClassVar[bool] = False
    why_no_precision: ClassVar[str | None] = None  # the error message, if it takes no precision

    by_name: ClassVar[dict[str, type["Study[Any]"]]] = {}  # every study class that is defined

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            cls.by_name[cls.name] = cls

    def __init__(self, question: Q, settings: Settings, designs: Designs) -> None:
        self.question = question
        self.settings = settings  # if the user changes the goal, `ask` is called again
        self.designs = designs
        self.done = False  # whether it has its answer
        self.seconds = 0.0  # of the experiment, at each `ask`; only for finishing within --max-time
        self.usage_fault = False  # whether it fails because of the user's options
        if not self.has_baselines:
            refuse_differences(settings.derived)

    @property
    def has_baselines(self) -> bool:
        """Whether a formula may use diff(...)."""
        return False

    @abstractmethod
    def ask(self) -> Iterable[Request]:
        """New or changed requests; none while it waits. Called at the start, and after `tell`."""

    @abstractmethod
    def tell(self, evidence: Evidence) -> None:
        """The design's request has ended, as `evidence.ending` says."""

    @abstractmethod
    def answer(self, progress: Progress) -> Outcome:
        """The result, at any time. It changes nothing."""

    @abstractmethod
    def overview(self, progress: Progress) -> Result:
        """The whole study as one run, for the progress display and `mrip status`. Called often."""

    def ending(self, progress: Progress) -> tuple[RunStatus, str | None]:
        """The study's status and the reason, once it is `done`."""
        return "converged", None

    def hints(self) -> Sequence[int]:
        """Designs that it will probably ask for more of. Idle engines run ahead on them."""
        return ()

    def stage(self) -> str:
        """A few words for the progress line, such as how many designs are done."""
        return ""

    def awaited(self, progress: Progress) -> list[Result]:
        """The results that must become precise, if the time left can be told from them."""
        return []

    @property
    def decisive(self) -> Sequence[Spec]:
        """The estimates that its answer rests on. Empty stands for the mean of every measure."""
        return self.settings.specs and (*self.settings.specs, *self.settings.derived)

    def save(self) -> object:
        """A dataclass with what cannot be worked out again from the evidence, if there is any."""
        return None

    def restore(self, saved: Any) -> None:
        """Takes what `save` gave, as plain data. Raises ProtocolError if that does not fit."""
