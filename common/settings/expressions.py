"""Arithmetic that a user types, such as `lost/arrived` or `sum(staff)<=40`. It is never run.

Python's own parser cannot read names such as `wait:p95`, so this is a small recursive descent.
Operators bind as in Python. A name with spaces or signs in it is written in quotes.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Literal, NoReturn

import numpy as np

from mrip.common.errors import UsageError, suggestion
from mrip.common.immutable import immutable

MAX_LENGTH, MAX_DEPTH = 1000, 60

MATH = "log", "exp", "sqrt"
TOTALS = "sum", "min", "max"  # each takes a list, or several values
COMPARISONS = "<=", ">=", "==", "!=", "<", ">"

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sum": lambda *parts: np.hstack(parts).sum(),
    "min": lambda *parts: np.hstack(parts).min(),
    "max": lambda *parts: np.hstack(parts).max(),
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>(?:[^\W\d][\w.]*|"[^"]+"|'[^']+'|`[^`]+`)(?::[\w.]+)?)
      | (?P<sign>\*\*|[<>=!]=|\S)
    )""",
    re.VERBOSE,
)
_HINTS = {
    "^": " Write a power as **.",
    "=": " Write == to compare.",
    "%": " Write 5% as 0.05.",
    **dict.fromkeys("\"'`", " A quote is not closed."),
}


@immutable
class Expression:
    """A number, a name, or an operation on `parts`."""

    kind: Literal["number", "name", "operation"]
    word: str  # the number, the name without its quotes, or the operator or function
    text: str  # as it was typed
    parts: tuple["Expression", ...] = ()

    def walk(self) -> Iterator["Expression"]:
        """The expression and all within it, outermost first."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(one.word for one in self.walk() if one.kind == "name"))

    @property
    def is_comparison(self) -> bool:
        return self.kind == "operation" and self.word in (*COMPARISONS, "and")

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """`values` has a number, list or array for each name. 1/0 is infinite and log(-1) is NaN.

        Raises:
            UsageError: If a value is no number, an index does not fit, or lists differ in length.
        """
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def _evaluate(self, values: Mapping[str, Any]) -> Any:
        if self.kind == "number":
            return np.float64(self.word)
        if self.kind == "name":
            value = values[self.word]
            if np.asarray(value).dtype.kind not in "biuf":
                raise UsageError(f"{self.word} must be a number here, not {value!r}.")
            return np.asarray(value, dtype=float)[()]
        parts = [part._evaluate(values) for part in self.parts]
        if self.word == "[]":
            return self._item(*parts)
        try:
            return _OPERATIONS[self.word](*(np.asarray(part, dtype=float) for part in parts))
        except ValueError:
            raise UsageError(f"The lists in {self.text} are empty, or differ in length.") from None

    def _item(self, items: Any, index: Any) -> Any:
        if not np.ndim(items):
            raise UsageError(f"{self.parts[0].text} is not a list, so there is no {self.text}.")
        if np.ndim(index) or index % 1 or not -len(items) <= index < len(items):
            raise UsageError(f"There is no {self.text}: indices run from 0 to {len(items) - 1}.")
        return items[int(index)]


def parse_expression(
    text: str,
    functions: Collection[str] = MATH,
    *,
    comparisons: bool = False,
    indexing: bool = False,
) -> Expression:
    """Reads numbers, names, brackets, `+ - * / **` and the `functions`.

    Args:
        text: What the user typed.
        functions: Any of MATH, TOTALS and "abs". The caller gives any other its meaning.
        comparisons: Whether `a<b` and `0<a<=b` are allowed. They give True or False.
        indexing: Whether `staff[0]` is allowed.

    Raises:
        UsageError: With the place and the cause, if the text cannot be read.
    """
    if len(text) > MAX_LENGTH:
        raise UsageError(f"An expression may have {MAX_LENGTH:,} characters, not {len(text):,}.")
    return _Parser(text.strip(), functions, comparisons, indexing).whole()


class _Parser:
    def __init__(
        self, text: str, functions: Collection[str], comparisons: bool, indexing: bool
    ) -> None:
        self._text = text
        self._functions = functions
        self._comparisons = COMPARISONS if comparisons else ()
        self._indexing = indexing
        self._token = _TOKEN.match(text)
        self._end = 0  # of the last token that was taken
        self._depth = 0

    def whole(self) -> Expression:
        found = self._comparison()
        if self._token is not None:
            self._fail("an operator, such as + or *,")
        level = [found]
        for _ in range(4 * MAX_DEPTH):  # a long sum is a deep tree too
            level = [part for one in level for part in one.parts]
        if level:
            self._refuse("it has too many terms.")
        return found

    def _comparison(self) -> Expression:
        start, left, found = self._end, self._sum(), None
        while sign := self._take(*self._comparisons):
            right = self._sum()
            link = self._operation(sign, start, left, right)
            found = link if found is None else self._operation("and", start, found, link)
            left = right
        return found or left

    def _sum(self) -> Expression:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Expression:
        return self._chain(self._signed, "*", "/")

    def _chain(self, part: Callable[[], Expression], *signs: str) -> Expression:
        start, found = self._end, part()
        while sign := self._take(*signs):
            found = self._operation(sign, start, found, part())
        return found

    def _signed(self) -> Expression:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._refuse(f"it is nested more than {MAX_DEPTH} deep.")
        start = self._end
        if sign := self._take("+", "-"):
            found = self._signed()
            found = found if sign == "+" else self._operation("negative", start, found)
        else:
            found = self._atom()
            while self._indexing and self._take("["):
                index = self._sum()
                self._expect("]")
                found = self._operation("[]", start, found, index)
            if self._take("**"):
                found = self._operation("**", start, found, self._signed())
        self._depth -= 1
        return found

    def _atom(self) -> Expression:
        start, token = self._end, self._token
        if self._take("("):
            found = self._comparison()
            self._expect(")")
            return found
        if token is None or token["sign"]:
            self._fail("a number or a name")
        self._advance(token)
        if number := token["number"]:
            if not np.isfinite(float(number)):
                self._refuse(f"the number {number} is too large.")
            return Expression("number", number, number)
        name = token["name"]
        if self._take("("):
            return self._call(name, start)
        plain = name[1:].replace(name[0], "", 1) if name[0] in "\"'`" else name
        return Expression("name", plain, name)

    def _call(self, name: str, start: int) -> Expression:
        if name not in self._functions:
            self._refuse(
                f"there is no function {name!r}.{suggestion(name, self._functions)} "
                f"The functions are {', '.join(self._functions)}."
            )
        parts = [self._comparison()]
        while name in TOTALS and self._take(","):
            parts.append(self._comparison())
        self._expect(")")
        return self._operation(name, start, *parts)

    def _operation(self, word: str, start: int, *parts: Expression) -> Expression:
        return Expression("operation", word, self._text[start : self._end].strip(), parts)

    def _take(self, *signs: str) -> str | None:
        if (token := self._token) is None or token["sign"] not in signs:
            return None
        self._advance(token)
        return token["sign"]

    def _advance(self, token: re.Match[str]) -> None:
        self._end = token.end()
        self._token = _TOKEN.match(self._text, self._end)

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            self._fail(repr(sign))

    def _fail(self, wanted: str) -> NoReturn:
        place = f"after {self._text[: self._end]!r}" if self._end else "at the start"
        if self._token is None:
            self._refuse(f"{wanted} is missing {place}.")
        found = self._token[0].strip()
        self._refuse(f"{wanted} must come {place}, not {found!r}.{_HINTS.get(found, '')}")

    def _refuse(self, why: str) -> NoReturn:
        raise UsageError(f"Cannot read {self._text!r}: {why}")
