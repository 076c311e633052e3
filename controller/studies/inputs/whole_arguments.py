"""Which arguments of a model are whole numbers, as far as that shows without running its code."""

import ast
import contextlib
import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mrip.common.protocol.model import ModelArgument
from mrip.engine.reference.catalogue import REFERENCE_MODELS

_Declared = tuple[str, str, object]  # an argument's name, its annotation as text, and its default


def is_whole(model: ModelArgument, name: str) -> bool:
    """Whether its annotation or its default is a whole number, or a list of whole numbers."""
    with contextlib.suppress(OSError, SyntaxError, ValueError, TypeError):  # the plan reports it
        for declared, annotation, default in _declared(model, field="." in name):
            if declared == name.rpartition(".")[2]:
                if re.search(r"\b(float\d*|Real)\b", annotation):
                    return False
                return bool(re.search(r"\b(int\d*|Integral)\b", annotation)) or _whole(default)
    return False


def _whole(value: object) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return len(value) > 0 and all(map(_whole, value))
    return isinstance(value, numbers.Integral)


def _declared(model: ModelArgument, field: bool) -> Iterator[_Declared]:
    """`field` asks for the fields of an object of parameters, as in `param.beds`."""
    if callable(model):
        yield from _of_callable(model, field)
    elif isinstance(model, str | os.PathLike):
        reference = REFERENCE_MODELS.get(os.fspath(model))
        yield from _of_callable(reference, field) if reference else _in_file(str(model), field)


def _of_callable(function: Callable[..., object], field: bool) -> Iterator[_Declared]:
    for name, one in inspect.signature(function).parameters.items():
        if not field:
            yield name, str(one.annotation), one.default
        elif one.default is not one.empty and hasattr(one.default, "__dict__"):
            hints = getattr(one.default, "__annotations__", {})
            for key in (key for key in dir(one.default) if not key.startswith("_")):
                yield key, str(hints.get(key, "")), inspect.getattr_static(one.default, key, None)
        elif one.annotation is not one.empty and isinstance(one.annotation, type):
            with contextlib.suppress(ValueError):  # a built-in class has no signature
                yield from _of_callable(one.annotation, False)


def _in_file(model: str, field: bool) -> Iterator[_Declared]:
    target, colon, wanted = model.rpartition(":")
    if not (colon and all(part.isidentifier() for part in wanted.split("."))):
        target, wanted = model, "model"
    path = Path(target).expanduser()
    path = path if path.is_file() else Path(target.replace(".", "/") + ".py")
    outer, _, method = wanted.partition(".")
    for node in reversed(ast.parse(path.read_bytes()).body):
        if isinstance(node, ast.FunctionDef) and node.name == outer and not field:
            yield from _of_function(node)
        elif isinstance(node, ast.ClassDef) and (node.name == outer) != field:
            for part in node.body:
                if isinstance(part, ast.FunctionDef) and part.name in ("__init__", method):
                    yield from _of_function(part)
                elif isinstance(part, ast.AnnAssign):
                    annotation = ast.unparse(part.annotation)
                    yield ast.unparse(part.target), annotation, _literal(part.value)
                elif isinstance(part, ast.Assign):
                    yield ast.unparse(part.targets[0]), "", _literal(part.value)


def _of_function(node: ast.FunctionDef) -> Iterator[_Declared]:
    given = node.args
    by_place = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(by_place) - len(given.defaults)), *given.defaults]
    pairs = zip([*by_place, *given.kwonlyargs], [*defaults, *given.kw_defaults], strict=True)
    for one, default in pairs:
        yield one.arg, ast.unparse(one.annotation) if one.annotation else "", _literal(default)


def _literal(node: ast.expr | None) -> object:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Add):  # as in [4] * 8
        return [_literal(node.left), _literal(node.right)]
    with contextlib.suppress(ValueError, TypeError):
        return node and ast.literal_eval(node)
    return None
