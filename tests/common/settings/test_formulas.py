import math

import pytest

from mrip.common import wire
from mrip.common.errors import UsageError
from mrip.common.settings.formulas import formula_of, read_derived, with_measures
from mrip.common.settings.run import Settings, make_settings
from mrip.common.settings.specs import parse_spec


def value_of(spec, **values):
    formula = formula_of(spec)
    return formula.evaluate(values[part.name] for part in formula.parts)


def test_a_formula_comes_down_to_its_parts():
    [spec] = read_derived('x = a:cv + a:sd / "b c":p90 - "a>2"')
    values = {"a:var": 9.0, "a:mean": 2.0, "b c:p90": 6.0, "a>2": 0.25}
    assert {part.name for part in formula_of(spec).parts} == values.keys()
    assert value_of(spec, **values) == 3 / 2 + 3 / 6 - 0.25


def test_a_definition_may_use_earlier_ones_and_the_measure_of_its_own_name():
    _, second = read_derived({"a": "a-b", "y": "-a**2/(2-log(b))"})
    assert value_of(second, **{"a:mean": 5.0, "b:mean": 2.0}) == -9 / (2 - math.log(2))


def test_other_measures_can_take_the_place_of_a_formulas_own():
    [spec] = read_derived("x=(a+1)/b:sd")
    renamed = with_measures(spec, "x[k=1]", {"a": "a[k=1]", "b": 'b"'})
    assert value_of(renamed, **{"a[k=1]:mean": 5.0, 'b":var': 4.0}) == 3


@pytest.mark.parametrize(
    ("text", "linear"),
    [("2*a-b/3+1", True), ("-(a+b)*exp(2)", True), ("a*b", False), ("1/a", False), ("a:sd", False)],
)
def test_linear_formulas_are_known(text, linear):
    assert formula_of(*read_derived(f"x={text}")).is_linear == linear


def test_a_run_waits_for_derived_estimates_as_well():
    def awaited(**options):
        return [spec.text for spec in make_settings(**options).awaited(["a", "b"])]

    assert awaited(derive="x=a/b") == ["a:mean", "b:mean", "x"]
    assert awaited(derive="x=a/b@2%", estimate="a:sd") == ["a:sd", "x@2%"]
    assert awaited(derive="x=a/b", estimate="x@1%") == ["x@1%"]
    assert awaited(derive="x=diff(a:p90)", estimate="x") == ["a:p90"]


def test_settings_with_formulas_can_be_stored_and_typed_again():
    settings = make_settings(derive=["x=a/b", "y=2*x@1%"], estimate=["x@2%", "a:cvar5"], seed=1)
    assert wire.build(Settings, wire.unpack(wire.pack(settings))) == settings
    assert make_settings(seed=1, **settings.to_options()) == settings


@pytest.mark.parametrize("text", ["a:sd", "a:cv", "a:cvar99.9", "a:p99.999", "a:p0.001"])
def test_spellings(text):
    assert parse_spec(text).name == text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"derive": "a/b"}, "a name and its formula"),
        ({"derive": "a:b=c"}, "cannot name"),
        ({"derive": ["x=a", "x=b"]}, "twice"),
        ({"derive": "x=1+2"}, "names no measure"),
        ({"derive": "x=a>2/b"}, "proportion in quotes"),
        ({"derive": "x=a:curve/b"}, "single numbers"),
        ({"derive": "x=a:skew"}, "not something to estimate"),
        ({"derive": "x=diff(diff(a))"}, "inside another"),
        ({"derive": "x=__import__('os')"}, "no function"),
        ({"derive": ["x0=a+a", *(f"x{i + 1}=x{i}*x{i}" for i in range(40))]}, "1,000 characters"),
        ({"derive": "x=a/b", "method": "spectral"}, "cannot estimate derived"),
        ({"estimate": "a:p99.99", "method": "sequest"}, "--method auto"),
        ({"estimate": "a:cvar100"}, "cvar99.999"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        make_settings(**options)
