"""Shares of variance, from whole studies in memory. The expected values are from theory."""

import math

import pytest
from uncertain_studies import InMemory, any_model

from mrip.common.errors import UsageError
from mrip.controller.api.sensitivity import plan_sensitivity
from mrip.controller.stats.inputs import shares

UNIT = "-1.0..1.0"


def study(model, **options):
    return InMemory("sensitivity", model, **options).run()


def holds(share, alone, total):
    ends = (share.alone_low, alone, share.alone_high), (share.total_low, total, share.total_high)
    return all(low <= true <= high for low, true, high in ends)


def ishigami(rng, a, b, c, idle):
    return {"y": math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2 + rng.normal(0, 3.72)}


def line(rng, a, b):
    return {"y": 2 * a + b + rng.normal(0, 0.5)}


def test_noise_as_large_as_the_signal_is_no_part_of_the_shares():
    spans = dict.fromkeys(["a", "b", "c", "idle"], (-math.pi, math.pi))
    result = study(ishigami, range=spans, confidence=0.99, abs_precision=0.07)
    assert result.status == "converged" and not result.warnings
    truth = {"a": (0.3139, 0.5576), "b": (0.4424, 0.4424), "c": (0, 0.2437), "idle": (0, 0)}
    for name, true in truth.items():
        share = result.share(name)
        assert holds(share, *true) and share.total_high - share.total_low <= 0.14
    assert result.noise_share["y:mean"] == pytest.approx(0.5, abs=0.06)
    assert result.estimates[0].low < 3.5 < result.estimates[0].high


def test_choices_whole_numbers_and_lists_are_inputs():
    def model(rng, kind, n, v):
        assert type(n) is int and len(v) == 2
        return {"y": 2 * (kind == "b") + n + 3**0.5 * v[1] + rng.normal(0, 0.3)}

    laws = ["kind=choice(a,b)", "n=integer(1,3)"]
    result = study(model, uncertain=laws, range=f"v[2]={UNIT}", confidence=0.99)
    for name, true in {"kind": 3 / 8, "n": 2 / 8, "v[0]": 0, "v[1]": 3 / 8}.items():
        assert holds(result.share(name), true, true)
    [effect] = [one for one in result.effects if one.input == "kind"]
    assert effect.labels == ["a", "b"] and effect.value == pytest.approx([2, 4], abs=0.2)
    assert "v[0] hardly matters" in result.answer
    assert len(result._charts()) == 5


def test_neighbours_share_out_what_no_surrogate_can_fit(monkeypatch):
    def model(rng, a, b):  # each of the two parts has a variance of 1/2
        return {"y": math.sin(5000 * a) + 1.5**0.5 * b + rng.normal(0, 0.1)}

    monkeypatch.setattr(shares, "_DRAWS_TO_LEARN", 256)
    result = study(model, range={"a": UNIT, "b": UNIT}, abs_precision=0.18, confidence=0.99)
    assert result.status == "converged"
    assert holds(result.share("a"), 0.5, 0.5) and holds(result.share("b"), 0.5, 0.5)


def test_any_engines_and_a_resume_give_the_same_digits():
    options = {"range": {"a": UNIT, "b": UNIT}}
    whole = study(line, **options)
    first = InMemory("sensitivity", line, engines=3, **options)
    first.run(until=lambda: first.simulated > 300)
    again = InMemory("sensitivity", line, saved=first.experiment.changes(0.0), **options)
    assert again.run().shares == whole.shares
    assert again.simulated <= whole.observations - 300


def test_failed_draws_are_counted_and_located():
    def model(rng, a, b):
        if a > 0.8:
            raise ValueError("overloaded")
        return line(rng, a, b)

    result = study(model, range={"a": UNIT, "b": UNIT}, abs_precision=0.1)
    assert result.failed_draws / result.draws == pytest.approx(0.1, abs=0.02)
    [warning] = result.warnings
    assert "all with a of 0.8" in warning.text and "ValueError: overloaded" in warning.text
    assert study(model, range={"a": "0.7..1.0", "b": UNIT}).status == "failed"


def test_a_model_with_no_noise_gets_its_shares_and_a_warning():
    result = study(lambda rng, a, b: {"y": a * b, "k": 7}, range={"a": UNIT, "b": UNIT})
    assert holds(result.share("a", "y"), 0, 1)
    assert [one.code for one in result.warnings] == ["no-noise"]
    assert "k:mean was the same in every" in result.answer


def test_a_limit_is_used_up_and_not_passed():
    spans = {"a": UNIT, "b": UNIT}
    result = study(line, range=spans, abs_precision=0.005, max_observations=700)
    assert result.status == "limit" and 600 < result.observations <= 700
    assert result.answer.startswith("So far") and result.share("a").alone > 0.7


def test_a_misspelt_measure_ends_it_after_the_first_draws():
    result = study(lambda rng, a: {"cost": rng.random()}, range={"a": UNIT}, estimate="cots")
    assert result.status == "failed" and "Did you mean 'cost'" in result.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": ()}, "Give 1 to 50 inputs"),
        ({"range": "a[51]=0..1"}, "not 51"),
        ({"precision": "3%"}, "--abs-precision 0.03"),
        ({"abs_precision": 3}, "between 0 and 1"),
        ({"estimate": "y:p95"}, "y:p95 is neither"),
        ({"params": {"a": 1}}, "also gets values"),
        ({"uncertain": "a=normal(0,1)"}, "also gets values"),
        ({"draws": "draws.csv"}, "vary independently"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(UsageError, match=message):
        plan_sensitivity(any_model, **{"terminating": True, "range": "a=0..1"} | options)
