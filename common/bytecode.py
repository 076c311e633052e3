"""Inspects compiled code, because a function defined in a notebook has no source file to read."""

import dis
import itertools
import re
import types
from collections.abc import Iterable, Iterator

_IMPORT = dis.opmap["IMPORT_NAME"]
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


def nested(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yields `code`, and the code of every function and class defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested(constant)


def names_used(code: types.CodeType) -> Iterator[str]:
    """The global and attribute names that the code, or code inside it, uses."""
    return (name for inner in nested(code) for name in inner.co_names)


def names_in_reach(start: types.CodeType, codes: Iterable[types.CodeType]) -> set[str]:
    """The names that `start` uses, and those of the `codes` that it names, and so on."""
    names, left = set(names_used(start)), list(codes)
    while named := [one for one in left if one.co_qualname.partition(".")[0] in names]:
        left = [one for one in left if one.co_qualname.partition(".")[0] not in names]
        names.update(name for one in named for name in names_used(one))
    return names


def attributes_used(code: types.CodeType, name: str, dotted: bool = False) -> set[str]:
    """Each `x` for which the code says `name.x`; with `dotted`, also `anything.name.x`."""
    found = set()
    for inner in nested(code):
        if name in (*inner.co_varnames, *inner.co_cellvars, *inner.co_freevars, *inner.co_names):
            for first, second in itertools.pairwise(_instructions(inner)):
                if second.opname in _ATTRIBUTE_LOADS and _loads(first, dotted) == name:
                    found.add(second.argval)
    return found


def _loads(step: dis.Instruction, dotted: bool) -> object:
    """The name whose value the instruction leaves on top of the stack, if any."""
    if "LOAD" not in step.opname or step.opname == "LOAD_CONST":
        return None
    if step.opname in _ATTRIBUTE_LOADS and not dotted:
        return None
    # From Python 3.13, one instruction may load two variables.
    return step.argval[-1] if type(step.argval) is tuple else step.argval


def imported_names(code: types.CodeType) -> Iterator[str]:
    """The modules that the code may import. Relative names keep their leading dots.

    `from a import b` gives both `a` and `a.b`, although `a.b` may not be a module.
    """
    for inner in nested(code):
        if "import_module" in inner.co_names:
            texts = (one for one in inner.co_consts if isinstance(one, str))
            yield from (text for text in texts if re.fullmatch(r"\w+(\.\w+)*", text))
        if _IMPORT in inner.co_code[::2]:
            steps = _instructions(inner)
            for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
                if step.opcode == _IMPORT:
                    yield (module := "." * level.argval + step.argval)
                    dot = "." if step.argval else ""
                    yield from (f"{module}{dot}{member}" for member in members.argval or ())


def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def codes_among(values: Iterable[object]) -> Iterator[types.CodeType]:
    """The code of each function in `values`, and of the functions in its modules and classes."""
    for value in values:
        if isinstance(value, types.ModuleType):
            inside = vars(value).values()
            yield from codes_among(one for one in inside if not isinstance(one, types.ModuleType))
        else:
            members = vars(value).values() if isinstance(value, type) else [value]
            yield from (one.__code__ for one in members if isinstance(one, types.FunctionType))
