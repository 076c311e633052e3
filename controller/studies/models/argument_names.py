"""The names of a model's arguments, as far as they show without running its code."""

import ast
import contextlib
import inspect
import os
from pathlib import Path
from typing import NamedTuple

from mrip.common.protocol.model import ModelArgument
from mrip.engine.external import invocation
from mrip.engine.reference.catalogue import REFERENCE_MODELS


class ArgumentNames(NamedTuple):
    known: tuple[str, ...] = ()
    takes_others: bool = False  # as with **kwargs, or if the model could not be read
    of_program: bool = False


def argument_names(model: ModelArgument) -> ArgumentNames:
    if not (callable(model) or isinstance(model, str | os.PathLike)):
        return ArgumentNames((*invocation.placeholders(map(os.fspath, model)),), True, True)
    with contextlib.suppress(OSError, SyntaxError, ValueError):  # describing the model reports it
        function = model if callable(model) else REFERENCE_MODELS.get(os.fspath(model))
        if function is None:
            return _in_file(str(model))
        parameters = inspect.signature(function).parameters
        open_ended = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        return ArgumentNames(tuple(parameters), open_ended)
    return ArgumentNames(takes_others=True)


def _in_file(model: str) -> ArgumentNames:
    target, colon, function = model.rpartition(":")
    if not (colon and function.isidentifier()):
        target, function = model, "model"
    path = Path(target).expanduser()
    path = path if path.is_file() else Path(target.replace(".", "/") + ".py")
    for node in reversed(ast.parse(path.read_bytes()).body):
        if isinstance(node, ast.FunctionDef) and node.name == function:
            named = (*node.args.args, *node.args.kwonlyargs)
            open_ended = bool(node.args.kwarg or node.decorator_list)
            return ArgumentNames(tuple(one.arg for one in named), open_ended)
    return ArgumentNames(takes_others=True)
