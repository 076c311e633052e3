import math

import numpy as np
import pytest
from scipy.integrate import quad

from mrip.common.errors import UsageError
from mrip.common.settings.specs import Spec, parse_spec
from mrip.engine.reference.catalogue import REFERENCE_MODELS
from mrip.engine.reference.walks import birth_death_events, clamped_walk, reflect

EVERY_MEASURE = [(name, m) for name, model in REFERENCE_MODELS.items() for m in model.measures]
QUICK_TO_SETTLE = {
    **{name: {"load": 0.6} for name in ("mm1", "me21", "mh21", "lifo")},
    "mm1k": {"capacity": 4},
    "ar1": {"phi": 0.9},
    "lognormal": {"sigma": 0.5},
    "drift": {"scale": 100},
}


def make(name, **parameters):
    return REFERENCE_MODELS[name](np.random.default_rng(1), **parameters)


def values(model, count):
    return model.draw(count, model.measures[:1])[model.measures[0]].values


@pytest.mark.parametrize(
    ("name", "parameters", "estimate", "expected"),
    [
        ("mm1", {}, "wait", 4),
        ("mm1", {}, "wait:var", 24),
        ("mm1", {}, "wait>0", 0.8),
        ("mm1", {}, "wait>=0", 1),
        ("mm1", {}, "wait<0", 0),
        ("mm1", {}, "wait<=0", 0.2),
        ("mm1", {"load": 0.3}, "wait:p50", 0),
        ("mm1", {}, "response:p90", 5 * math.log(10)),
        ("mm1", {}, "queue", 3.2),
        ("mm1", {}, "queue>=1", 0.64),
        ("me21", {}, "wait", 3),
        ("me21", {}, "wait:var", 13),
        ("mh21", {}, "wait", 12),
        ("mh21", {}, "wait:var", 264),
        ("mh21", {"cv2": 50}, "wait:var", 20_604),
        ("mh21", {"cv2": 1}, "wait:p90", 10.3972),
        ("mm1k", {}, "loss", 0.2 * 0.8**15 / (1 - 0.8**16)),
        ("mm1k", {"load": 1}, "loss", 1 / 16),
        # The tables of Sequest, and of Chen and Kelton.
        ("mm1", {}, "wait:p30", 0.6676),
        ("mm1", {"load": 0.9}, "wait:p95", 28.9037),
        ("ar1", {}, "value:p30", 94.7494),
        ("ar1", {}, "value:p95", 116.4691),
        ("lifo", {}, "wait:p30", 0.1129),
        ("lifo", {}, "wait:p50", 0.4692),
        ("lifo", {}, "wait:p90", 6.718),
        ("lifo", {}, "wait:p95", 14.4052),
    ],
)
def test_exact_values_are_the_published_ones(name, parameters, estimate, expected):
    exact = make(name, **parameters).exact(parse_spec(estimate))
    assert exact == pytest.approx(expected, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("load", [0.5, 0.8, 0.9])
def test_the_variance_constant_of_mm1_is_daleys(load):
    expected = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    assert make("mm1", load=load).variance_constant(Spec("wait")) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["me21", "mh21", "lifo"])
def test_the_tail_of_a_wait_integrates_to_its_mean(name):
    model = make(name)
    area, _ = quad(lambda x: model.exact(Spec("wait", "proportion", threshold=x)), 0, np.inf)
    assert area == pytest.approx(model.exact(Spec("wait")), rel=1e-5)


@pytest.mark.parametrize(("name", "measure"), EVERY_MEASURE)
def test_long_samples_agree_with_theory(name, measure):
    model, batches, size = make(name, **QUICK_TO_SETTLE.get(name, {})), 500, 4000
    model.draw(5000, [measure])
    x, durations, _ = model.draw(batches * size, [measure])[measure]
    weights = 1 if durations is None else durations / durations.mean()
    mean = model.exact(Spec(measure))
    quantile = model.exact(Spec(measure, "quantile", 0.9))
    above = Spec(measure, "proportion", threshold=quantile)
    assert model.exact(above) <= 0.1 + 1e-9
    assert model.exact(Spec(measure, "proportion", 0, ">=", quantile)) >= 0.1 - 1e-9
    for spec, terms in [
        (Spec(measure), x),
        (Spec(measure, "var"), (x - mean) ** 2),
        (above, x > quantile),
    ]:
        errors = ((terms - model.exact(spec)) * weights).reshape(batches, size).mean(axis=1)
        assert abs(errors.mean()) <= 4 * errors.std() / math.sqrt(batches), spec.name
        if (constant := model.variance_constant(spec)) is not None:
            assert errors.var() * size == pytest.approx(constant, rel=0.25), spec.name


@pytest.mark.parametrize(("name", "measure"), EVERY_MEASURE)
def test_the_digits_do_not_depend_on_the_counts_drawn(name, measure):
    model, counts = make(name), [1, 0, 200, 311, 7, 40_000, 1]
    pieces = [model.draw(count, model.measures)[measure].values for count in counts]
    whole = make(name).draw(sum(counts), [measure])[measure].values
    assert np.array_equal(np.concatenate(pieces), whole)


def test_walks_equal_their_recursions():
    rng = np.random.default_rng(2)
    steps, ceilings = rng.integers(-3, 4, 999, np.int32), rng.integers(5, 30, 999, np.int32)
    reflected, clamped = [4.0], [4]
    for step, ceiling in zip(steps, ceilings, strict=True):
        reflected.append(max(reflected[-1] + step, 0))
        clamped.append(min(max(clamped[-1] + step, 0), ceiling))
    assert reflect(np.array([4.0, *steps])).tolist() == reflected
    assert clamped_walk(4, steps, ceilings).tolist() == clamped


def test_lifo_waits_are_those_of_a_stack():
    rng, stack, waits, now, in_system = np.random.default_rng(1), [], [], 0.0, 0
    for _ in range(4):  # the first stretches of the path, with 1,024 events each
        path, gaps = birth_death_events(rng, in_system, 1, 1 / 0.95, 1024)
        for after, gap in zip(path[1:], gaps, strict=True):
            now += gap
            if after > in_system:
                stack.append(now)
            if stack and (after < in_system or after == 1):
                waits.append(now - stack.pop())
            in_system = after
    assert values(make("lifo", load=0.95), len(waits)) == pytest.approx(waits)


@pytest.mark.parametrize("phi", [0.995, 0.1, 0, -0.9, 1e-300])
def test_ar1_equals_its_recursion(phi):
    x, expected = 7.0, []
    for noise in np.random.default_rng(1).standard_normal(20_000):
        expected.append(x := 100 + phi * (x - 100) + noise)
    assert np.allclose(values(make("ar1", phi=phi, start=7), 20_000), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("shape", "at_half", "at_two"),
    [
        ("decay", math.exp(-0.5), math.exp(-2)),
        ("overshoot", math.exp(-0.5) / 2, -math.exp(-2)),
        ("oscillation", -math.exp(-0.5), math.exp(-2)),
        ("step", 1, 0),
    ],
)
def test_drift_has_its_shape(shape, at_half, at_two):
    below = values(make("drift", size=0), 10_000) - values(make("drift", shape=shape), 10_000)
    assert below[[2499, 9999]] == pytest.approx([5 * at_half, 5 * at_two])


def test_cycles_open_when_a_customer_finds_the_system_empty():
    model = make("mm1", start=113)
    model.cycles = True
    blocks = model.draw(5000, ["wait", "response"])
    waits = blocks["wait"].values
    assert waits[0] == 113
    assert blocks["response"].cycle_starts.tolist() == np.flatnonzero(waits == 0).tolist() != []


def test_there_is_no_exact_value_without_a_steady_state_or_for_an_unknown_measure():
    overloaded = make("mm1", load=1.05)
    assert values(overloaded, 100_000)[-1] == pytest.approx(100_000 * (1 - 1 / 1.05), rel=0.3)
    for measure in overloaded.measures:
        assert overloaded.exact(Spec(measure)) is None
        assert overloaded.variance_constant(Spec(measure)) is None
    assert make("normal").exact(Spec("wait")) is None


@pytest.mark.parametrize(
    ("name", "parameter", "given"),
    [
        ("mm1", "load", 0),
        ("mm1", "load", "high"),
        ("mm1", "load", True),
        ("mm1", "load", math.nan),
        ("mm1", "start", -1),
        ("mh21", "cv2", 0.5),
        ("lifo", "load", 1),
        ("mm1k", "capacity", 2.5),
        ("ar1", "phi", 1),
        ("ar1", "mean", 10**400),
        ("bernoulli", "p", 1.5),
        ("normal", "sd", -1),
        ("drift", "shape", "wobble"),
        ("drift", "shape", [1]),
    ],
)
def test_a_senseless_parameter_is_named(name, parameter, given):
    with pytest.raises(UsageError, match=f"parameter {parameter} must be"):
        make(name, **{parameter: given})
