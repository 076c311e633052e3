"""Scenarios that are dataclasses or other objects: which of the model's arguments they give."""

import re
from collections.abc import Sequence

from mrip.common.errors import UsageError
from mrip.controller.results.swept_values import NAME, fields_of
from mrip.controller.studies.models.argument_names import ArgumentNames
from mrip.controller.studies.sweep.space import Level
from mrip.engine.loading.calling import RUN_NUMBER, SEED_NAMES

_USUAL_NAME = re.compile(r"scenario|param(eter)?s?|config|cfg|settings|experiment|args")


def object_levels(named: Sequence[tuple[object, object]], model: ArgumentNames) -> list[Level]:
    """`named` has each object with its key, or with None if the objects came in a list."""
    objects = [one for _, one in named]
    fields = [fields_of(one) or {} for one in objects]
    names = [key for key, _ in named]
    own_names = [one.get(NAME) for one in fields]
    if None in names and all(isinstance(one, str) for one in own_names):
        names = own_names if len(set(own_names)) == len(own_names) else names
    argument = _argument_for(objects, {key for one in fields for key in one} - {NAME}, model)
    levels = []
    for name, one, own in zip(names, objects, fields, strict=True):
        arguments = {argument: one} if argument else {k: v for k, v in own.items() if k != NAME}
        text = None if name is None else str(name)
        levels.append(Level(arguments, text, is_object=bool(argument) and text is not None))
    return levels


def _argument_for(objects: list[object], fields: set[str], model: ArgumentNames) -> str | None:
    """The argument that takes the whole object. None if its fields are the model's arguments."""
    if model.of_program:
        return None
    kinds = {base.__name__ for one in objects for base in type(one).__mro__[:-1]} - {"tuple"}
    typed = [name for name, text in model.declared.items() if kinds & {*re.findall(r"\w+", text)}]
    free = [name for name in model.known if name not in (*fields, "sim", *SEED_NAMES)]
    usual = [name for name in free if _USUAL_NAME.fullmatch(name)]
    if typed or usual:
        return (typed or usual)[0]
    if fields and fields <= set(model.known):
        return None
    required = [name for name in free if name in model.required and not RUN_NUMBER.fullmatch(name)]
    if len(required) == 1:
        return required[0]
    if fields and model.takes_others and not required:
        return None
    example = (required or free or ["scenario"])[-1]
    raise UsageError(
        f"mrip cannot tell which argument of the model takes a {type(objects[0]).__name__}. Say "
        f'so in each scenario, as in {{"today": {{"{example}": today}}}}.'
    )
