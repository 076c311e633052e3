import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common.errors import UsageError
from mrip.common.settings.run import make_settings
from mrip.common.settings.specs import Goal, Spec, parse_spec


@pytest.mark.parametrize(
    ("text", "spec", "name"),
    [
        ("wait", Spec("wait"), "wait:mean"),
        ("wait:var", Spec("wait", "var"), "wait:var"),
        ("wait:p99.9@10%", Spec("wait", "quantile", 0.999, precision=0.1), "wait:p99.9"),
        ("wait >= 2.0", Spec("wait", "proportion", comparison=">=", threshold=2), "wait>=2"),
        ("t<-1e-3", Spec("t", "proportion", comparison="<", threshold=-0.001), "t<-0.001"),
        ("node:1:mean", Spec("node:1"), "node:1:mean"),
        ("<script>", Spec("<script>"), "<script>:mean"),
    ],
)
def test_estimates_as_people_write_them(text, spec, name):
    assert (parse_spec(text), spec.name) == (spec, name)


@given(st.text(alphabet="wp:@<>=%.-e0159 ", max_size=12))
def test_an_estimate_is_refused_or_means_the_same_under_its_own_name(text):
    try:
        spec = parse_spec(text)
    except UsageError:
        return
    assert parse_spec(spec.name).name == spec.name


@pytest.mark.parametrize("confidence", ["95%", "0.95", "95", 95, 0.95, " 95 % "])
def test_ways_to_give_a_confidence(confidence):
    assert make_settings(confidence=confidence).goal.confidence == 0.95


def test_either_precision_suffices_and_an_absolute_one_alone_replaces_the_default():
    assert make_settings(abs_precision=0.1).goal == Goal(0.95, None, 0.1)
    both = make_settings(precision="1%", abs_precision=0.1).goal
    assert (both.half_width(1), both.half_width(-100)) == (0.1, 1)


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("10m", 600), ("1.5 H", 5400)])
def test_ways_to_give_a_time(text, seconds):
    assert make_settings(max_time=text).max_time == seconds


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 5}, "Did you mean 5%"),
        ({"precision": "0,05"}, "decimals with a point"),
        ({"precision": "nan"}, "finite"),
        ({"precision": 0}, "above 0"),
        ({"abs_precision": "5%"}, "--precision 5%"),
        ({"confidence": 1}, "below 100%"),
        ({"max_time": "soon"}, "such as 90s"),
        ({"max_observations": 1.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"estimate": "wait:p100"}, "p0.001 to p99.999"),
        ({"estimate": "wait:skew"}, "wait:var"),
        ({"terminating": True, "warmup": 100}, "no warm-up"),
    ],
)
def test_senseless_settings_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        make_settings(**options)
