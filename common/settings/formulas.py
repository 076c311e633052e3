"""Estimates that are arithmetic on others: `--derive 'share=lost/arrived'`, `:sd` and `:cv`.

Each comes down to a formula in *parts*: means, variances, proportions, quantiles and tail means.
"""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mrip.common.errors import UsageError
from mrip.common.settings.expressions import MATH, Expression, parse_expression
from mrip.common.settings.specs import Spec, parse_spec, split_precision

MAX_DERIVED, MAX_PARTS = 50, 50
Definitions = str | Iterable[str] | Mapping[str, str]

_DIFF = "diff"
_NAME = re.compile(r"[^\W\d][\w. -]{0,99}")
_EXAMPLE = "as in --derive 'share=lost/arrived'"


class Formula(NamedTuple):
    """A name in the expression is an index into `parts`. Negative ones count a baseline's parts.

    So the values of a design's parts, followed by those of its baseline, can be indexed directly.
    """

    expression: Expression
    parts: tuple[Spec, ...]

    @property
    def compares(self) -> bool:
        """Whether it needs a baseline."""
        return any(int(name) < 0 for name in self.expression.names)

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(sorted({part.measure for part in self.parts}))

    @property
    def is_linear(self) -> bool:
        return _is_linear(self.expression)

    def evaluate(self, values: Iterable[Any]) -> Any:
        """`values` has a number or an array for each part."""
        return self.expression.evaluate({str(place): one for place, one in enumerate(values)})

    def difference(self) -> "Formula":
        """The design's value less the baseline's."""
        return self._replace(expression=_difference(self.expression, len(self.parts), ""))


@functools.lru_cache(maxsize=1024)
def formula_of(spec: Spec) -> Formula:
    """Any estimate has one. That of a mean, say, is just itself."""
    typed = Expression("name", spec.name, spec.name)
    if spec.is_derived:
        typed = _parse(spec.formula)
    named = {name: _named(name) if spec.is_derived else spec for name in typed.names}
    parts = tuple(dict.fromkeys(part for one in named.values() for part in _parts_of(one)))

    def convert(one: Expression) -> Expression:
        if one.kind == "name":
            own = named[one.word]
            first, *rest = (replace(one, word=str(parts.index(p))) for p in _parts_of(own))
            if own.kind not in ("sd", "cv"):
                return first
            root = Expression("operation", "sqrt", one.text, (first,))
            divisor = [replace(mean, text=f"{own.measure}:mean") for mean in rest]
            return Expression("operation", "/", one.text, (root, *divisor)) if rest else root
        inner = tuple(map(convert, one.parts))
        if one.word == _DIFF:
            return _difference(inner[0], len(parts), one.text)
        return replace(one, parts=inner)

    return Formula(convert(typed), parts)


def read_derived(given: Definitions | None) -> tuple[Spec, ...]:
    """A definition may use the names of those before it."""
    if isinstance(given, Mapping):
        given = [f"{name}={formula}" for name, formula in given.items()]
    texts = [given] if isinstance(given, str) else list(given or ())
    if len(texts) > MAX_DERIVED:
        raise UsageError(f"--derive takes at most {MAX_DERIVED} estimates, not {len(texts):,}.")
    found: dict[str, Spec] = {}
    for text in texts:
        spec = _definition(str(text), found)
        if found.setdefault(spec.name, spec) != spec:
            raise UsageError(f"--derive defines {spec.name!r} twice.")
    return tuple(found.values())


def definition_of(spec: Spec) -> str:
    """The text that `read_derived` reads as this estimate."""
    return f"{spec.name}={spec.formula}{spec.text.removeprefix(spec.name)}"


def with_measures(spec: Spec, name: str, measures: Mapping[str, str]) -> Spec:
    """The derived estimate under another name, and with other measures in the place of its own."""

    def renamed(word: str) -> str:
        own = _named(word)
        text = replace(own, measure=measures[own.measure]).name
        quote = next((sign for sign in "\"'`" if sign not in text), '"')
        return quote + text + quote

    return replace(spec, measure=name, formula=_rewritten(_parse(spec.formula), renamed))


def refuse_differences(
    derived: Iterable[Spec], needs: str = "`mrip sweep` with --baseline"
) -> None:
    for spec in derived:
        if formula_of(spec).compares:
            raise UsageError(
                f"In {definition_of(spec)!r}, diff(...) is the difference from a baseline. That "
                f"needs {needs}."
            )


def _definition(text: str, earlier: Mapping[str, Spec]) -> Spec:
    body, precision = split_precision(text)
    name, _, formula = map(str.strip, body.partition("="))
    if not formula:
        raise UsageError(f"--derive takes a name and its formula, {_EXAMPLE}, not {text!r}.")
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"{name[:120]!r} cannot name a derived estimate. Begin with a letter, and use at most "
            f"100 letters, digits, spaces and the signs _ . -, {_EXAMPLE}."
        )
    typed = _parse(formula)
    if earlier.keys() & set(typed.names):
        formula = _rewritten(typed, lambda word: word in earlier and f"({earlier[word].formula})")
        typed = _parse(formula)
    for one in typed.walk():
        if _is_diff(one) and any(map(_is_diff, one.parts[0].walk())):
            raise UsageError(f"In {text!r}, one diff(...) stands inside another.")
    spec = Spec(name, "derived", precision=precision, formula=formula)
    if not (parts := formula_of(spec).parts):
        raise UsageError(f"{text!r} names no measure, so there is nothing to estimate.")
    if len(parts) > MAX_PARTS:
        raise UsageError(f"{name!r} rests on more than {MAX_PARTS} estimates, the limit.")
    return spec


def _parse(formula: str) -> Expression:
    try:
        return parse_expression(formula, (*MATH, _DIFF))
    except UsageError as error:
        hint = ' Put a proportion in quotes of its own, as in "wait>2"/2.'
        raise UsageError(f"{error}{hint * ('<' in formula or '>' in formula)}") from None


def _named(word: str) -> Spec:
    spec = parse_spec(word)
    if spec.needs_curve or spec.precision:
        raise UsageError(f"{word} cannot be part of a formula, which takes single numbers.")
    return replace(spec, written=None)


def _parts_of(spec: Spec) -> tuple[Spec, ...]:
    variance = Spec(spec.measure, "var")
    if spec.kind == "cv":
        return variance, Spec(spec.measure)
    return (variance,) if spec.kind == "sd" else (replace(spec, precision=None),)


def _is_diff(one: Expression) -> bool:
    return one.kind == "operation" and one.word == _DIFF


def _difference(ours: Expression, parts: int, text: str) -> Expression:
    def of_the_baseline(one: Expression) -> Expression:
        word = str(int(one.word) - parts) if one.kind == "name" else one.word
        inner = tuple(map(of_the_baseline, one.parts))
        return Expression(one.kind, word, f"the baseline's {one.text}", inner)

    return Expression("operation", "-", text, (ours, of_the_baseline(ours)))


def _is_linear(one: Expression) -> bool:
    if one.kind != "operation" or not one.names:
        return True
    scaled = one.word in ("*", "/") and not one.parts[1].names
    scaled |= one.word == "*" and not one.parts[0].names
    return (scaled or one.word in ("+", "-", "negative")) and all(map(_is_linear, one.parts))


def _rewritten(one: Expression, new: Callable[[str], str | bool]) -> str:
    """The expression as text, with each name for which `new` gives a text replaced by that."""
    if one.kind == "name":
        return str(new(one.word) or one.text)
    if one.kind == "number":
        return one.text
    texts = [_rewritten(part, new) for part in one.parts]
    if one.word in (*MATH, _DIFF):
        return f"{one.word}({texts[0]})"
    for place, part in enumerate(one.parts):
        if part.kind == "operation" and part.word not in (*MATH, _DIFF):
            texts[place] = f"({texts[place]})"
    return f"-{texts[0]}" if one.word == "negative" else one.word.join(texts)
