"""The designs of an experiment: each is the model with some arguments, on some random streams."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrip.common.errors import MripError
from mrip.common.protocol.model import ModelSource
from mrip.controller.results.swept_values import Params, label_of, shown_as

COMMON_STREAMS = 0
_AGAIN = 2**40  # the streams of `Designs.again` begin here


@dataclass(frozen=True, slots=True)
class Design:
    shown: Params  # the arguments that vary between designs
    params: str  # all arguments, as JSON
    pickled: bytes | None = None  # None: as in the study's model
    baseline: int | None = None  # the id of the design that it is compared with
    # Designs with the same number here draw the same random numbers. By default, the designs of a
    # terminating model share COMMON_STREAMS, and each steady-state design has its own streams.
    streams: int | None = None

    @property
    def label(self) -> str:
        return label_of(self.shown)


AS_GIVEN = Design({}, "")  # the model with its own arguments


class Designs:
    """The list of designs. A design's id is its index, which never changes."""

    def __init__(
        self, model: ModelSource, first: Sequence[Design], search_path: tuple[str, ...] = ()
    ) -> None:
        """`search_path` is for the imports that pickled arguments need."""
        self._model = replace(model, search_path=search_path or model.search_path)
        self._designs = list(first)
        self._given = self._next = len(first)  # `_next` lags while a resumed study adds again
        self._ids: dict[object, int] = {}  # of the first `_indexed` designs, for `include`
        self._indexed = 0

    @property
    def lone(self) -> bool:
        """Whether the model runs just as it was given, with no other design beside it."""
        return self._given == 1 and self._designs[0] == AS_GIVEN

    @property
    def added(self) -> Sequence[Design]:
        return self._designs[self._given :]

    def add(self, arguments: Mapping[str, object], streams: int | None = None) -> int:
        """Returns the id of a new design, whose arguments override those of the model.

        JSON must be able to hold them. A resumed study must add the same designs in the same order.
        """
        params = json.dumps(json.loads(self._model.params) | dict(arguments))
        shown = {name: shown_as(value) for name, value in arguments.items()}
        design = Design(shown, params, streams=streams)
        if self._next == len(self._designs):
            self._designs.append(design)
        elif (before := self._designs[self._next]) != design:
            raise MripError(
                f"The study cannot go on as it began: it now asks for {design.label} in the place "
                f"of {before.label}. Resume it with the settings that it had."
            )
        self._next += 1
        return self._next - 1

    def again(self, design: int) -> int:
        """The id of a design with the same arguments, on streams that no other design has."""
        twin = replace(self._designs[design], baseline=None, streams=_AGAIN + design)
        if twin not in self.added:
            self._designs.append(twin)
            self._next += 1
        return self._designs.index(twin, self._given)

    def include(self, design: Design) -> int:
        """The id of the design, which is added unless it is there.

        A study that uses only this may ask for its designs in another order when it is resumed.
        """
        for known in range(self._indexed, len(self._designs)):
            self._ids.setdefault(_identity(self._designs[known]), known)
        found = self._ids.setdefault(_identity(design), len(self._designs))
        self._designs += [design] * (found == len(self._designs))
        self._indexed = self._next = len(self._designs)
        return found

    def restore(self, added: Sequence[Design]) -> None:
        self._designs[self._given :] = added

    def model(self, design: int) -> ModelSource:
        if self.lone:
            return self._model
        own = self._designs[design]
        pickled = self._model.pickled if own.pickled is None else own.pickled
        return replace(self._model, params=own.params, pickled=pickled)

    def share_a_process(self, one: int, other: int) -> bool:
        """Whether an engine that has loaded one design can be given the other's arguments."""
        if one == other:
            return True
        same_objects = self._designs[one].pickled == self._designs[other].pickled
        if self._model.kind == "program":
            # A fresh engine checks that the program is unchanged. Designs that a study adds are too
            # many to pay for that, and all have the same arguments.
            return same_objects and min(one, other) >= self._given
        return same_objects and self._model.kind != "reference"

    def seed(self, design: int, study_seed: str, shared_by_default: bool) -> str:
        if (streams := self._designs[design].streams) is None:
            streams = COMMON_STREAMS if shared_by_default or self.lone else design + 1
        if streams == COMMON_STREAMS:
            return study_seed
        words = np.random.SeedSequence([streams, int(study_seed)]).generate_state(4)
        return str(int.from_bytes(words.astype("<u4").tobytes()))

    def __getitem__(self, design: int) -> Design:
        return self._designs[design]

    def __iter__(self) -> Iterator[Design]:
        return iter(self._designs)

    def __len__(self) -> int:
        return len(self._designs)


def _identity(design: Design) -> object:
    return design.params, design.pickled, design.streams
