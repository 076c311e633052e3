"""Gives a stored sweep more designs. Those that it has keep their numbers and their results."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mrip.common.errors import UsageError, suggestion
from mrip.common.settings.infinity import infinity_if_meant
from mrip.controller.experiment.designs import Design
from mrip.controller.experiment.study import Question
from mrip.controller.results.swept_values import NAME, shown_as
from mrip.controller.studies.stored.folder import StudyFolder
from mrip.controller.studies.sweep.question import MAX_DESIGNS

_TOO_MANY = f"With those, the sweep would have more than {MAX_DESIGNS:,} designs, the limit."


def with_further_designs(folder: StudyFolder, grid: Mapping[str, Sequence[object]]) -> Question:
    """Each combination in `grid` is run at all the sweep's values of its other arguments."""
    if not folder.kind.designs_stand_alone or not any(one.shown for one in folder.asked.designs):
        held = folder.kind.noun
        if folder.asked.about_designs is not folder.asked:
            held += " with uncertain inputs"
        raise UsageError(
            f"-D adds designs only to a plain sweep, and this folder holds a {held}. For other "
            "arguments, start a new one."
        )
    if math.prod(map(len, grid.values())) > MAX_DESIGNS:
        raise UsageError(_TOO_MANY)
    old = folder.asked.designs
    is_program = folder.record.model.kind == "program"
    grid = {name: _checked(name, values, old, is_program) for name, values in grid.items()}
    designs, places = list(old), {_key(design): place for place, design in enumerate(old)}

    def place_of(design: Design) -> int:
        if _key(design) not in places:
            if len(designs) == MAX_DESIGNS:
                raise UsageError(_TOO_MANY)
            places[_key(design)] = len(designs)
            streams = len(designs) + 1 if folder.asked.independent else design.streams
            designs.append(replace(design, streams=streams))
        return places[_key(design)]

    # The baseline fixes these arguments. Any other is the same on both sides of a difference.
    pairs = [(one.shown, old[one.baseline].shown) for one in old if one.baseline is not None]
    anchored = {k for ours, theirs in pairs for k in ours | theirs if ours.get(k) != theirs.get(k)}
    others = {_key(_changed(one, dict.fromkeys(grid))): one for one in old}
    for values in itertools.product(*grid.values()):
        given = dict(zip(grid, values, strict=True))
        for like in others.values():
            design = _changed(like, given)
            if pairs:
                theirs = like if like.baseline is None else old[like.baseline]
                theirs = _changed(theirs, {k: v for k, v in given.items() if k not in anchored})
                if _key(theirs) != _key(design):
                    design = replace(design, baseline=place_of(theirs))
            place_of(design)
    return replace(folder.asked, designs=tuple(designs))


def _checked(
    name: str, values: Sequence[object], designs: Sequence[Design], is_program: bool
) -> list[object]:
    swept = list(dict.fromkeys(key for design in designs for key in design.shown))
    if name not in swept:
        raise UsageError(
            f"The sweep does not vary {name}, so -D cannot add values of it."
            f"{suggestion(name, swept)} It varies {', '.join(swept)}."
        )
    arguments = [json.loads(one.params) for one in designs if name in one.shown]
    if not all(name in own for own in arguments):
        what = "names of scenarios" if name == NAME else "Python objects"
        raise UsageError(f"The sweep's values of {name} are {what}, which -D cannot add to.")
    for value in values:
        try:
            plain = json.loads(json.dumps(value)) == value
        except TypeError:
            plain = False
        if not plain:
            raise UsageError(f"-D can add numbers, text, lists and dicts, but not {value!r}.")
    known = [own[name] for own in arguments]
    # A program gets "inf" as text, exactly as it was typed.
    meant = [value if is_program else infinity_if_meant(value, known) for value in values]
    for value in meant if all(type(one) in (int, float) for one in known) else ():
        if isinstance(value, str) and infinity_if_meant(value, known) == value:
            raise UsageError(f"The sweep's values of {name} are numbers, and {value!r} is not one.")
    return meant


def _changed(design: Design, arguments: Mapping[str, object]) -> Design:
    shown = design.shown | {name: shown_as(value) for name, value in arguments.items()}
    params = json.dumps(json.loads(design.params) | dict(arguments))
    return replace(design, shown=shown, params=params, baseline=None)


def _key(design: Design) -> object:
    """Designs that are equal have the same key, as with 2 and 2.0."""
    exact = json.dumps(json.loads(design.params, parse_int=float), sort_keys=True)
    return frozenset(design.shown.items()), exact, design.pickled
