"""The names of a model's arguments, as far as they show without running its code."""

import ast
import contextlib
import inspect
import os
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from mrip.common.protocol.model import ModelArgument
from mrip.controller.studies.models.naming import class_of_method, split_name
from mrip.engine.external import invocation
from mrip.engine.reference.catalogue import REFERENCE_MODELS


class ArgumentNames(NamedTuple):
    known: tuple[str, ...] = ()
    takes_others: bool = False  # as with **kwargs, or if the model could not be read
    of_program: bool = False
    required: tuple[str, ...] = ()
    declared: Mapping[str, str] = types.MappingProxyType({})  # each one's annotation and default


_UNKNOWN = ArgumentNames(takes_others=True)


def argument_names(model: ModelArgument) -> ArgumentNames:
    """For a class, those of its constructor and of the method together."""
    if not (callable(model) or isinstance(model, str | os.PathLike)):
        words = map(os.fspath, model) if isinstance(model, Iterable) else ()
        return ArgumentNames((*invocation.placeholders(words),), True, True)
    with contextlib.suppress(OSError, SyntaxError, ValueError):  # describing the model reports it
        function = model if callable(model) else REFERENCE_MODELS.get(os.fspath(model))
        if function is None:
            return _in_file(str(model))
        if (owner := class_of_method(function)) is not None:
            return _joined([_of_callable(owner), _of_callable(function)])
        if isinstance(function, type) and callable(run := getattr(function, "run", None)):
            return _joined([_of_callable(function), _of_callable(run)])
        return _of_callable(function)
    return _UNKNOWN


def _joined(parts: list[ArgumentNames]) -> ArgumentNames:
    declared = {name: text for one in parts for name, text in one.declared.items()}
    declared.pop("self", None)
    required = tuple(name for one in parts for name in one.required if name in declared)
    return ArgumentNames(
        (*declared,), any(one.takes_others for one in parts), False, required, declared
    )


def _of_callable(function: Callable[..., object]) -> ArgumentNames:
    parameters = inspect.signature(function).parameters.values()
    open_ended = any(one.kind is one.VAR_KEYWORD for one in parameters)
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    declared = {one.name: f"{one.annotation} {type(one.default).__name__}" for one in named}
    required = tuple(one.name for one in named if one.default is one.empty)
    return ArgumentNames((*declared,), open_ended, False, required, declared)


def _in_file(model: str) -> ArgumentNames:
    target, wanted = split_name(model)
    name, _, method = wanted.partition(".")
    path = Path(target).expanduser()
    if not path.is_file():
        places = (Path(folder, target.replace(".", "/") + ".py") for folder in (".", *sys.path))
        path = next(filter(Path.is_file, places), path)
    for node in reversed(ast.parse(path.read_bytes()).body):
        if isinstance(node, ast.FunctionDef) and node.name == wanted:
            return _of_definition(node)
        if isinstance(node, ast.ClassDef) and node.name == name:
            return _of_class(node, method)
    return _UNKNOWN


def _of_class(node: ast.ClassDef, method: str) -> ArgumentNames:
    own = {one.name: _of_definition(one) for one in node.body if isinstance(one, ast.FunctionDef)}
    # Without a constructor of its own, it may be a dataclass, or inherit one.
    fields = [one for one in node.body if isinstance(one, ast.AnnAssign)]
    declared = {ast.unparse(one.target): _text(one.annotation, one.value) for one in fields}
    required = tuple(ast.unparse(one.target) for one in fields if one.value is None)
    constructor = own.get(
        "__init__", ArgumentNames((), bool(node.bases), False, required, declared)
    )
    return _joined([constructor, own.get(method or "run", _UNKNOWN if method else ArgumentNames())])


def _of_definition(node: ast.FunctionDef) -> ArgumentNames:
    given = node.args
    by_place = [*given.posonlyargs, *given.args]
    defaults = [
        *[None] * (len(by_place) - len(given.defaults)),
        *given.defaults,
        *given.kw_defaults,
    ]
    pairs = list(zip([*by_place, *given.kwonlyargs], defaults, strict=True))
    declared = {one.arg: _text(one.annotation, default) for one, default in pairs}
    required = tuple(one.arg for one, default in pairs if default is None)
    open_ended = bool(given.kwarg or node.decorator_list)
    return ArgumentNames((*declared,), open_ended, False, required, declared)


def _text(*nodes: ast.expr | None) -> str:
    return " ".join(ast.unparse(node) for node in nodes if node is not None)
