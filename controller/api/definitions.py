"""A model's arguments as people type them: `-D load=0.9`."""

import ast
import itertools
import math
import re
from collections.abc import Iterable
from typing import Any

from mrip.common.errors import UsageError
from mrip.common.settings.infinity import read_infinity

MAX_COMBINATIONS = 1000
MAX_DIGITS = 300
LONG_NUMBER = re.compile(rf"""(?<![\w.'"])[1-9]\d{{{MAX_DIGITS}}}""")
_TOKEN = re.compile(r"""(?<!\w)[rb]?("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')(?!\w)|[,()\[\]{}]""")
_WORDS = {"true": True, "false": False}
_NO_LITERAL = ValueError, SyntaxError, TypeError, MemoryError, RecursionError


def split_definitions(definitions: Iterable[str]) -> dict[str, str]:
    """The text of each `-D name=value`, by name."""
    texts = {}
    for definition in definitions:
        name, equals, text = definition.partition("=")
        if not equals or not name.strip():
            raise UsageError(f"-D takes NAME=VALUE, such as -D load=0.9, not {definition!r}.")
        if LONG_NUMBER.search(text):
            raise UsageError(
                f"-D {name.strip()} has a number of over {MAX_DIGITS} digits. If it is text, "
                "put it in quotes."
            )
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


def split_values(text: str) -> list[str]:
    """The texts between commas. The commas inside brackets and quotes belong to a value."""
    commas, depth = [], 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == ",":
            commas.append((token.start(), depth))
    # If a bracket has no partner, brackets are only text.
    ends = [-1, *(place for place, inside in commas if depth or not inside), len(text)]
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise(ends)]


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
    choices = {}
    for name, text in split_definitions(definitions).items():
        # One over the limit is enough for the error.
        words = split_values(text.removesuffix(","))[: MAX_COMBINATIONS + 1]
        choices[name] = [parse_value(word) for word in words]
    if math.prod(map(len, choices.values())) > MAX_COMBINATIONS:
        raise UsageError(f"-D gives more than {MAX_COMBINATIONS:,} combinations, the limit.")
    combinations = itertools.product(*choices.values())
    return [dict(zip(choices, values, strict=True)) for values in combinations]
