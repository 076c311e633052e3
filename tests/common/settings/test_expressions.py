import ast
import contextlib
import random
import re

import pytest

from mrip.common.errors import UsageError
from mrip.common.settings.expressions import MATH, TOTALS, parse_expression


def parse(text):
    return parse_expression(text, (*MATH, *TOTALS), comparisons=True, indexing=True)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2**-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("sqrt(exp(log(16)))", 4),
        ("sum(staff) <= 6", True),
        ("1 < staff[0] < 5", False),
        ("max(staff, 7) + min(staff) + staff[-1]", 11),
        ("sum(staff * staff > 1)", 2),
        ('wait:p99.9 * "in line":sd', 10),
    ],
)
def test_values(text, value):
    values = {"staff": [1, 2, 3], "wait:p99.9": 2, "in line:sd": 5}
    assert parse(text).evaluate(values) == pytest.approx(value)


def shape_in_python(node):
    if isinstance(node, ast.BinOp):
        sign = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
        return sign[type(node.op)], shape_in_python(node.left), shape_in_python(node.right)
    if isinstance(node, ast.UnaryOp):
        inner = shape_in_python(node.operand)
        return ("negative", inner) if isinstance(node.op, ast.USub) else inner
    return (node.id,)


def shape(one):
    return (one.word, *map(shape, one.parts))


def test_operators_bind_as_in_python():
    rng = random.Random(1)

    def text(depth):
        if not depth:
            return rng.choice(["a", "b", "-c", "+d"])
        joined = f"{text(depth - 1)} {rng.choice(['+', '-', '*', '/', '**'])} {text(depth - 1)}"
        return rng.choice(["{}", "{}", "({})", "-({})"]).format(joined)

    for _ in range(300):
        typed = text(3)
        assert shape(parse(typed)) == shape_in_python(ast.parse(typed, mode="eval").body)


def test_any_text_is_read_or_refused():
    rng = random.Random(2)
    pieces = [*"a1.()[]+-*/,<=\"' :^é\n", "**", "log(", "sum(", "staff", "1e9"]
    for _ in range(5000):
        with contextlib.suppress(UsageError):
            found = parse("".join(rng.choices(pieces, k=rng.randint(0, 7))))
            found.evaluate({name: rng.choice([2, [1, 2], [], "x", None]) for name in found.names})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a^2", "Write a power as **"),
        ("2 a", "an operator, such as + or *, must come after '2', not 'a'"),
        ("(a+b", "')' is missing after '(a+b'"),
        ("", "a number or a name is missing at the start"),
        ("sqr(a)", "Did you mean 'sqrt'?"),
        ("__import__('os')", "there is no function '__import__'"),
        ("sum(a)", "there is no function 'sum'"),
        ("a<b", "not '<'"),
        ("a[0]", "not '['"),
        ("1e999", "too large"),
        ("(" * 400 + "a" + ")" * 400, "nested"),
        ("a+" * 400 + "a", "too many terms"),
        ("a" * 1001, "1,000 characters"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(UsageError, match=re.escape(message)):
        parse_expression(text)
