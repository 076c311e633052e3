"""The functions, classes and methods of a Python file that could be a model."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass

from mrip.engine.loading.calling import SEED_NAMES

_SUPPLIED = ("sim", *SEED_NAMES)  # the arguments that mrip passes


@dataclass(frozen=True)
class Model:
    arguments: str = ""  # those that the user may give, with their defaults
    terminating: bool = False  # whether it can only be run so
    likely: bool = True  # whether anything shows that it is meant as a model
    summary: str = ""
    wants: str = ""  # the names of fields that matter for this model more than for others


def models_in(tree: ast.Module) -> dict[str, Model]:
    """By the name that follows the colon in a MODEL."""
    models: dict[str, Model] = {}
    methods: dict[str, dict[str, ast.FunctionDef]] = {}  # by class, with those that it inherits
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and (model := _of_function(node)):
            models[node.name] = model
        elif isinstance(node, ast.ClassDef):
            bases = [ast.unparse(base) for base in reversed(node.bases)]
            own = {one.name: one for one in node.body if isinstance(one, ast.FunctionDef)}
            methods[node.name] = {k: v for b in bases for k, v in methods.get(b, {}).items()} | own
            if not any(base.endswith(("Agent", "Component")) for base in bases):  # part of a model
                models |= _of_class(node, methods[node.name])
        elif not isinstance(node, ast.FunctionDef) and "model" in _names_bound(node):
            models["model"] = Model()
    return {name: one for name, one in models.items() if "._" not in f".{name}"}


def _of_function(function: ast.FunctionDef, made_by: ast.FunctionDef | None = None) -> Model | None:
    """`made_by` is the constructor, if the function is a method."""
    nodes = list(_own_nodes(function))
    if any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes):
        return None  # a SimPy process
    arguments = (_arguments(made_by) if made_by else {}) | _arguments(function)
    first = next(iter(arguments), None)
    observes = any(
        isinstance(node, ast.Attribute)
        and node.attr in ("observe", "observe_many", "level")
        and getattr(node.value, "id", "") == first
        for node in ast.walk(function)
    )
    takes_sim = "sim" in arguments or observes
    returns = any(isinstance(node, ast.Return) and node.value for node in nodes)
    if not (takes_sim or returns or function.name in ("model", "step")):
        return None
    seeded = any(name in arguments for name in SEED_NAMES)
    needed = first is not None and arguments[first] is None and not seeded  # so it may be `sim`
    given = {
        k: v for k, v in arguments.items() if k not in _SUPPLIED and not (observes and k == first)
    }
    return Model(
        ", ".join(name if value is None else f"{name}={value}" for name, value in given.items()),
        terminating=not takes_sim and (returns or not needed),
        likely=takes_sim or seeded or function.name == "model",
        summary=(ast.get_docstring(function) or "").partition("\n")[0],
    )


def _of_class(node: ast.ClassDef, methods: dict[str, ast.FunctionDef]) -> dict[str, Model]:
    models = {}
    for name, method in methods.items():
        is_property = any("property" in ast.unparse(one) for one in method.decorator_list)
        if not is_property and (model := _of_function(method, methods.get("__init__"))):
            runs = name.startswith(("run", "simulate"))
            models[node.name if name == "step" else f"{node.name}.{name}"] = Model(
                model.arguments,
                terminating=model.terminating or name == "step",
                likely=runs or name == "step",
                summary=(ast.get_docstring(node) or model.summary).partition("\n")[0],
                wants="steps" * (name == "step"),
            )
    return models


def _arguments(function: ast.FunctionDef) -> dict[str, str | None]:
    """Each with the text of its default."""
    given = function.args
    by_place = [*given.posonlyargs, *given.args]
    defaults = [
        *[None] * (len(by_place) - len(given.defaults)),
        *given.defaults,
        *given.kw_defaults,
    ]
    return {
        one.arg: None if default is None else ast.unparse(default)
        for one, default in zip([*by_place, *given.kwonlyargs], defaults, strict=True)
        if one.arg not in ("self", "cls")
    }


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Those inside it, but not inside the functions and classes that it defines."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.Lambda):
            yield child
            yield from _own_nodes(child)


def _names_bound(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.ImportFrom):
        return [alias.asname or alias.name for alias in node.names]
    if isinstance(node, ast.Assign) and "partial(" in ast.unparse(node.value):
        return [ast.unparse(target) for target in node.targets]
    return []
