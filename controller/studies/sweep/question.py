"""What a sweep runs: its designs, what each is compared with, and which way is better."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from mrip.common.errors import ProtocolError, UsageError
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.formulas import formula_of
from mrip.common.settings.run import Settings
from mrip.common.settings.specs import parse_spec
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.study import Question
from mrip.controller.results.swept_values import shown_as
from mrip.controller.studies.models.describe import MAX_MODEL_BYTES, with_arguments
from mrip.controller.studies.sweep.space import Space

MAX_DESIGNS = 1000
MAX_DESIGNS_IN_A_RACE = 10_000  # a terminating selection, where a design needs far less memory
MAX_ARGUMENT_BYTES = 4 * MAX_MODEL_BYTES  # of all designs together
EVERY_ESTIMATE = ""

Aim = Literal["minimise", "maximise"]
Aimed = bool | str | Iterable[str]  # all estimates or none, or those named


@dataclass(frozen=True, kw_only=True)
class SweepQuestion(Question):
    aims: dict[str, Aim] = field(default_factory=dict)  # by estimate, or for EVERY_ESTIMATE

    @property
    def compares(self) -> bool:
        return any(design.baseline is not None for design in self.designs)

    def aim(self, estimate: str) -> Aim | None:
        return self.aims.get(estimate) or self.aims.get(EVERY_ESTIMATE)

    def facts(self) -> dict[str, object]:
        aims = (f"{aim} {name or 'every estimate'}" for name, aim in self.aims.items())
        return {"Aim": ", ".join(aims)}

    def check(self) -> None:
        if not 0 < len(self.designs) <= MAX_DESIGNS_IN_A_RACE:
            raise ProtocolError("it has no designs, or too many")
        if not all(0 <= (one.baseline or 0) < len(self.designs) for one in self.designs):
            raise ProtocolError("a baseline is not one of its designs")


def make_question(
    model: ModelSource,
    function: Callable[..., object] | None,
    space: Space,
    fixed: Mapping[str, object],
    baseline: Mapping[str, object],
    aims: dict[str, Aim],
) -> SweepQuestion:
    """`model` has the arguments of the first design: `fixed`, updated with the swept ones.

    `function` is the model, if it was given as an object.
    """
    first = space.first.arguments
    hidden = {name for axis in space.axes if axis[0].is_object for name in axis[0].arguments}
    if model.kind != "program":  # a program gets "inf" as text, exactly as it was typed
        space = space.with_infinities()
    anchor = space.anchor(baseline)
    indices = {place: index for index, place in enumerate(space.places)}
    plain, search_path = json.loads(model.params), model.search_path
    designs, size = [], 0
    for place in indices:
        level = space.at(place)
        own, pickled = level.arguments, None
        if own.keys() == first.keys() and _are_plain(own) and _are_plain(first):
            params = json.dumps(plain | own)  # avoids packing the function again
        else:
            source = with_arguments(model, function, {**fixed, **own})
            params, pickled = source.params, source.pickled
            search_path = source.search_path or search_path
        pickled = None if pickled == model.pickled else pickled
        if (size := size + len(params) + len(pickled or b"")) > MAX_ARGUMENT_BYTES:
            raise UsageError(
                f"The arguments of all designs are past the limit of {MAX_ARGUMENT_BYTES >> 20} "
                "MB. Put large data in files, and sweep their names."
            )
        other = tuple(anchor.get(axis, at) for axis, at in enumerate(place))
        shown = {name: shown_as(one) for name, one in level.described.items() if name not in hidden}
        designs.append(Design(shown, params, pickled, None if other == place else indices[other]))
    return SweepQuestion(designs=tuple(designs), search_path=search_path, aims=aims)


def _are_plain(arguments: Mapping[str, object]) -> bool:
    return all(type(one) in (bool, int, float, str) for one in arguments.values())


def read_aims(settings: Settings, minimise: Aimed, maximise: Aimed) -> dict[str, Aim]:
    aims: dict[str, Aim] = {}
    given: dict[Aim, Aimed] = {"minimise": minimise, "maximise": maximise}
    for aim, aimed in given.items():
        if isinstance(aimed, bool):
            aimed = [EVERY_ESTIMATE] * aimed
        for text in [aimed] if isinstance(aimed, str) else aimed:
            name = text and _estimated(settings, text)
            if aims.setdefault(name, aim) != aim:
                raise UsageError(
                    f"{name or 'An estimate'} cannot be both minimised and maximised. Name the "
                    "estimates, as in --minimise wait --maximise throughput."
                )
    return aims


def _estimated(settings: Settings, text: str) -> str:
    spec = parse_spec(text, settings.derived)
    if formula_of(spec).compares:
        raise UsageError(
            f"{spec.name} already compares a design with the baseline, so it has no difference "
            "that could be better or worse. Leave it out of --minimise and --maximise."
        )
    if spec.needs_curve:
        raise UsageError(
            f"A curve gets no verdict, so {spec.name} cannot be minimised or maximised. Have the "
            "model return the number that matters, such as its peak, and name that."
        )
    if spec.name not in [one.name for one in settings.awaited([spec.measure])]:
        raise UsageError(f"The sweep does not estimate {spec.name}. Add -e {text!r}.")
    return spec.name
