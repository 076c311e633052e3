"""A model's arguments as people type them: `-D load=0.9`."""

import ast
import itertools
import math
from collections.abc import Iterable
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.settings.infinity import read_infinity

MAX_COMBINATIONS = 1000
_WORDS = {"true": True, "false": False}
_NO_LITERAL = ValueError, SyntaxError, TypeError, MemoryError, RecursionError


def split_definitions(definitions: Iterable[str]) -> dict[str, str]:
    """The text of each `-D name=value`, by name."""
    texts = {}
    for definition in definitions:
        name, equals, text = definition.partition("=")
        if not equals or not name.strip():
            raise UsageError(f"-D takes NAME=VALUE, such as -D load=0.9, not {definition!r}.")
        texts[name.strip()] = text.strip()
    return texts


def parse_value(text: str) -> object:
    """A number, list or other Python literal if the text is one, and otherwise the text.

    Inside a list or dict, `inf` is infinity. Alone it stays text, until the argument's default or
    its other values show that a number is meant.
    """
    try:
        return _evaluate(ast.parse(text.strip(), mode="eval").body)
    except _NO_LITERAL:
        return _WORDS.get(text, text)


def _evaluate(node: Any) -> object:
    if isinstance(node, ast.List | ast.Tuple | ast.Set | ast.Dict):
        node = _Infinities().visit(node)
    return ast.literal_eval(node)


class _Infinities(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        named = isinstance(node, ast.Name | ast.Attribute) and read_infinity(ast.unparse(node))
        return ast.Constant(named) if named else self.generic_visit(node)


def _parse_values(text: str) -> list[object]:
    """Values between commas. The commas inside brackets and quotes belong to a value."""
    try:
        listed = ast.parse(f"[{text}]", mode="eval").body
        if isinstance(listed, ast.List) and listed.elts:
            some = listed.elts[: MAX_COMBINATIONS + 1]  # one over the limit is enough for the error
            words = (ast.get_source_segment(f"[{text}]", one) for one in some)
            return [parse_value(word or "") for word in words]
    except _NO_LITERAL:
        pass
    return [parse_value(word.strip()) for word in text.split(",")]


def parse_params(definitions: Iterable[str]) -> dict[str, object]:
    params = {}
    for name, text in split_definitions(definitions).items():
        params[name] = parse_value(text)
        if isinstance(params[name], tuple) and not text.startswith("("):
            raise UsageError(
                f"-D {name}={text} has several values. Write decimals with a point and a list as "
                f"[{text}]; to run each value in turn, use `mrip sweep`."
            )
    return params


def parse_grid(definitions: Iterable[str]) -> list[dict[str, object]]:
    """Every combination of the values of `-D name=v1,v2,...`."""
    choices = {name: _parse_values(text) for name, text in split_definitions(definitions).items()}
    if math.prod(map(len, choices.values())) > MAX_COMBINATIONS:
        raise UsageError(f"-D gives more than {MAX_COMBINATIONS:,} combinations, the limit.")
    combinations = itertools.product(*choices.values())
    return [dict(zip(choices, values, strict=True)) for values in combinations]
