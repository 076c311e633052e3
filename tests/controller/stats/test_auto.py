"""The default rule on awkward output, through real sessions and encoded messages."""

import numpy as np
import pytest

from support import Wire


def finish(draw, engines=4, limit=2_000_000, **options):
    """`draw(rng, t)` gives each measure's values, or values and durations, at the positions t."""
    wire = Wire(engines, **options)
    rngs = np.random.default_rng(1).spawn(engines)
    done = 0
    while wire.experiment.status == "running" and done * engines < limit:
        t = np.arange(done, done := done + max(500, done // 4))
        for engine, rng in enumerate(rngs):
            for name, drawn in draw(rng, t).items():
                wire.observe(engine, name, *(drawn if isinstance(drawn, tuple) else (drawn,)))
            wire.report(engine)
    return wire.result()


def holds(estimate, truth):
    width = estimate.high - estimate.low
    return estimate.status == "converged" and abs(estimate.value - truth) < width


@pytest.mark.parametrize("engines", [1, 16])
@pytest.mark.parametrize(
    "start",
    [
        lambda t: 1e6 * (t == 0),
        lambda t: 1e18 * (t == 0),
        lambda t: 1000 * np.exp(-t / 100),
        lambda t: 5 * np.sin(2 * np.pi * t / 1440),
    ],
    ids=["first 1e6", "first 1e18", "far start", "daily cycle"],
)
def test_the_long_run_mean_whatever_comes_first(start, engines):
    def draw(rng, t):
        return {"x": start(t) + rng.normal(10, 1, len(t))}

    assert holds(finish(draw, engines, precision="0.5%", limit=10**7)["x"], 10)


@pytest.mark.parametrize(("centre", "scale"), [(1e12, 1), (3e-12, 1e-12), (-50, 2), (1e60, 1e59)])
def test_digits_survive_at_any_scale(centre, scale):
    def draw(rng, t):
        return {"x": centre + scale * rng.normal(size=len(t))}

    mean = finish(draw, abs_precision=scale / 100)["x"]
    assert holds(mean, centre) and mean.high - mean.low > scale / 100
    assert holds(finish(draw, estimate="x:var", precision="2%")["x:var"], scale**2)


@pytest.mark.parametrize(("estimate", "precision"), [("x:p90", "1%"), ("x>11.28", "15%")])
def test_an_overshoot_is_cut_though_the_start_lies_on_the_usual_side(estimate, precision):
    """The start hides below the threshold. The overshoot is 0.27 at 400, and 0.05 at 1,000."""
    cuts = []
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(10, 1, 200_000)

        def draw(_, t, noise=noise):
            return {"x": noise[t] - 2 * (1 - t / 200) * np.exp(-t / 200)}

        [found] = finish(draw, 1, estimate=estimate, precision=precision).estimates
        assert found.status == "converged"
        cuts.append(found.discarded)
    assert np.median(cuts) > 1000


def test_a_lone_outlier_does_not_keep_a_quantile_waiting():
    def draw(rng, t):
        return {"x": rng.normal(10, 1, len(t)) + 1e6 * (t == 700)}

    result = finish(draw, 1, estimate="x:p90", precision="1%", min_observations=1)
    assert result.status == "converged" and result.observations < 2 * 2048


def test_a_variance_waits_for_the_spread_to_settle():
    def draw(rng, t):
        return {"x": 10 + rng.normal(size=len(t)) * (1 + 3 * np.exp(-t / 2000))}

    variance = finish(draw, estimate="x:var", precision="3%")["x:var"]
    assert holds(variance, 1) and variance.discarded > 4 * 8000


def test_a_rare_or_late_measure_has_its_own_warm_up():
    def draw(rng, t):
        late = t[(t % 100 == 0) & (t >= 1000)]
        rare = rng.normal(5, 1, len(late)) + 100 * (late < 6000)
        return {"x": rng.normal(10, 1, len(t)), "rare": rare}

    result = finish(draw, limit=10**7)
    assert holds(result["rare"], 5) and 4 * 50 <= result["rare"].discarded < result["x"].discarded


def test_a_level_is_weighted_by_time():
    def draw(rng, t):
        on = (t % 2).astype(float)
        return {"busy": (on, rng.exponential(np.where(on, 1, 9)))}

    result = finish(draw, estimate=["busy", "busy:var", "busy<1"])
    assert all(holds(e, truth) for e, truth in zip(result.estimates, (0.1, 0.09, 0.9), strict=True))


def test_a_proportion_near_one_stays_within_its_range_and_waits_for_misses():
    def draw(rng, t):
        return {"x": rng.random(len(t))}

    proportion = finish(draw, estimate="x<0.9999")["x<0.9999"]
    assert proportion.high <= 1 and holds(proportion, 0.9999) and proportion.observations > 40_000


@pytest.mark.parametrize(
    "values",
    [
        lambda t: np.full(len(t), 0.7),
        lambda t: (t * 1.1 + 0.7) - t * 1.1,
        lambda t: np.maximum(0.7, 50 - t),
        lambda t: 1.4 * (t % 2),
    ],
    ids=["constant", "round-off of a clock", "backlog that clears", "alternating"],
)
def test_deterministic_output_ends_as_constant(values):
    result = finish(lambda rng, t: {"x": values(t)}, limit=2 * 10**7)
    assert (result.status, result["x"].status, result["x"].low) == ("unreachable", "constant", None)
    assert result["x"].value == pytest.approx(0.7)


def test_a_deterministic_level_ends_even_when_it_was_asked_for():
    def draw(rng, t):
        return {"busy": (1.0 - t % 2, 1.0 + 8 * (t % 2))}

    result = finish(draw, limit=2 * 10**7, estimate="busy")
    assert result.status == "unreachable" and result["busy"].value == pytest.approx(0.1)


def test_the_result_says_when_warm_up_took_much_of_the_work():
    def notes(length):
        def draw(rng, t):
            return {"x": 50 * np.exp(-t / length) + rng.normal(10, 1, len(t))}

        return finish(draw, precision="0.1%").notes

    assert "went into warm-up" in notes(1000)[0] and notes(1) == []


def test_a_trend_never_converges():
    result = finish(lambda rng, t: {"x": rng.normal(100 + t / 500, 1)})
    assert result.status == "running" and "still drifting" in result["x"].reason


def test_one_measure_that_engines_share_is_counted_once():
    shared = np.random.default_rng(0).normal(10, 1, 100_000)
    result = finish(lambda rng, t: {"trace": shared[t], "x": rng.normal(10, 1, len(t))})
    trace = result["trace"]
    assert result.status == "converged" and "'trace'" in result.notes[0]
    assert trace.observations + trace.discarded == max(e.observations for e in result.engines) / 2


def test_measures_that_were_not_named_are_reported_and_hold_up_nothing():
    result = finish(lambda rng, t: {"x": rng.normal(10, 1, len(t)), "clock": t}, estimate="x")
    assert result.status == "converged" and not result["clock"].requested


def test_a_simultaneous_confidence_is_shared_out():
    def draw(rng, t):
        return dict(zip("ab", rng.normal(10, 1, (2, len(t))), strict=True))

    assert [e.confidence for e in finish(draw, simultaneous=True).estimates] == [0.975, 0.975]


def test_a_late_joiner_in_its_warm_up_neither_counts_nor_holds_up():
    wire = Wire(2, precision="0.1%")
    rng = np.random.default_rng(2)
    wire.observe(1, "x", np.full(200, 1e6))
    wire.report(1)
    wire.observe(0, "x", rng.normal(10, 1, 100_000))
    wire.report(0)
    assert holds(wire.result()["x"], 10)


@pytest.mark.parametrize("shorter", [300, 768, 1500])
def test_engines_that_repeat_are_found_whatever_their_blocks(shorter):
    wire, values = Wire(2), np.random.default_rng(1).random(4098)
    wire.observe(1, "x", values[:shorter])
    wire.report(1)
    wire.observe(0, "x", values)
    wire.report(0)
    result = wire.result()
    assert result.status == "failed" and "repeat one another" in result.reason


def test_engines_that_share_a_strong_cycle_do_not_count_as_repeating():
    def draw(rng, t):
        return {"x": 20 + 10 * np.sin(t / 700) + rng.uniform(-0.01, 0.01, len(t))}

    result = finish(draw, 2, limit=10**7)
    assert result.status == "converged" and not result.warnings
