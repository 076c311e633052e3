"""Derived estimates in runs, sweeps, selections and recorded output."""

import math

import derived_models as models
import numpy as np
import pytest
from selecting import Table, TerminatingSelection
from sweeping import InMemorySweep

import mrip
from mrip.common.errors import UsageError
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory
from support import stored

ICER = {"derive": "icer=diff(cost)/diff(qaly)", "estimate": "icer", "precision": "10%"}
DOSES = {"dose": [0, 1]}


def holds(estimate, truth):
    """With room to spare, so that a right interval passes on any seed."""
    return abs(estimate.value - truth) < estimate.high - estimate.low


def assert_has_the_width_of(estimate, errors):
    """`errors` has what each replication adds. The rule widens a normal interval a little."""
    assert 1.85 < (estimate.high - estimate.low) / 2 / np.linalg.norm(errors) < 2.7


def errors_of_mean(values):
    return np.nan_to_num(values - np.nanmean(values)) / np.count_nonzero(~np.isnan(values))


def twins(rng, count):
    """Nearly equal measures, each of which is missing now and then."""
    values = rng.normal(10, 2, count) + rng.normal(0, 0.02, (2, count))
    values[rng.random((2, count)) < 0.02] = np.nan
    return dict(zip("ab", values, strict=True))


def run(model, seed=1, **options):
    experiment, values = models.run_in_bulk(model, seed, **options)
    result = experiment.result(1.0)
    return result, {name: own[: result.observations] for name, own in values.items()}


def test_a_ratio_is_of_the_means_and_as_narrow_as_their_correlation_allows():
    result, values = run(twins, derive="x=a/b", estimate="x@0.2%")
    a, b, found = values["a"], values["b"], result["x"]
    assert result.status == "converged"
    assert found.value == pytest.approx(np.nanmean(a) / np.nanmean(b))
    assert_has_the_width_of(found, (errors_of_mean(a) - found.value * errors_of_mean(b)) / 10)
    assert [(one.name, one.requested) for one in result.estimates] == [
        ("x", True),
        ("a:mean", False),
        ("b:mean", False),
    ]


def test_a_resumed_run_has_the_same_digits():
    options = {"derive": "x=a:cvar90/b", "estimate": "x@1%"}
    first, _ = models.run_in_bulk(twins, 1, stop_at=100, **options)
    assert first.status == "running"
    assert run(twins, saved=stored(first, 1.0), **options)[0]["x"] == run(twins, **options)[0]["x"]


def test_spreads_and_tails_are_those_of_the_values():
    asked = ["a:sd", "a:cv", "a:cvar10"]
    result, values = run(twins, estimate=asked, derive="iqr=a:p75-b:p25", precision="15%")
    a = np.sort(values["a"][~np.isnan(values["a"])])
    assert result["a:sd"].value == pytest.approx(a.std(ddof=1))
    assert result["a:cv"].value == pytest.approx(a.std(ddof=1) / a.mean())
    assert result["a:cvar10"].value == pytest.approx(a[: len(a) // 10].mean(), rel=0.01)
    assert all(map(holds, result.estimates, [2, 0.2, 10 - 2 * 1.755, 4 * 0.6745]))


@pytest.mark.parametrize(("count", "cancels"), [(400, False), (20_000, True)])
def test_the_errors_of_variances_cancel_only_once_they_are_well_known(count, cancels):
    table = twins(np.random.default_rng(1), count)
    result = mrip.analyse(table, estimate="a:var", derive="x=a:var-b:var", terminating=True)
    alone, difference = (one.high - one.low for one in result.estimates[:2])
    assert (difference < alone / 2) == cancels


def test_a_divisor_that_may_be_zero_gives_no_interval():
    found = run(twins, derive="x=a/(b-10)", estimate="x", max_observations=400)[0]["x"]
    assert (found.low, found.rough_low, found.status) == (None, None, "unconverged")
    assert "divides by b-10, whose interval holds 0" in found.reason


def test_a_share_of_an_event_that_has_not_been_seen_does_not_converge():
    def no_losses(rng, count):
        return {"lost": np.zeros(count), "arrived": rng.normal(10, 1, count)}

    result, _ = run(no_losses, derive="x=lost/arrived", max_observations=300)
    assert (result.status, result["x"].value, result["x"].low) == ("limit", 0, None)


@pytest.mark.parametrize("engines", [1, 4])
def test_a_queue_in_its_steady_state(engines):
    options = {"derive": "x=response-wait", "estimate": ["wait:sd", "wait:cv", "wait:cvar90"]}
    settings = make_settings(seed=1, precision="10%", **options)
    model = ModelSource("reference", "mm1", params='{"load": 0.5}')
    result = run_in_memory(model, settings, EngineMix(engines))
    assert result.status == "converged"
    assert all(map(holds, result.estimates, [3**0.5, 3**0.5, 2 * math.log(5) + 2, 1]))
    service = result["x"]  # the waits cancel, and leave independent values of variance 1
    assert_has_the_width_of(service, [service.observations**-0.5])


def test_a_far_quantile():
    settings = make_settings(seed=1, estimate="value:p99.99", precision="10%")
    [found] = run_in_memory(ModelSource("reference", "lognormal"), settings, EngineMix(2)).estimates
    assert found.status == "converged" and holds(found, math.exp(1.5 * 3.719))


def test_a_sweep_goes_on_until_an_incremental_ratio_is_precise():
    one, three = (
        InMemorySweep(models.patient, DOSES, n, {"dose": 0}, **ICER).run() for n in (1, 3)
    )
    baseline, treated = one.points
    assert (one.status, treated["icer"].status) == ("converged", "converged")
    assert holds(treated["icer"], 5000 / 0.7) and treated["icer"].relative_precision <= 0.1
    assert "icer" not in [estimate.name for estimate in baseline.estimates]
    assert treated["icer"] == three.points[1]["icer"]


def test_a_limit_leaves_the_sweep_unconverged():
    options = ICER | {"estimate": "icer@1%", "max_observations": 700}
    result = InMemorySweep(models.patient, DOSES, 1, {"dose": 0}, **options).run()
    assert result.status == "limit" and "icer has not reached its precision" in result.reason


def test_an_incremental_ratio_with_no_effect_says_so():
    def useless(rng, count, dose):
        return {"cost": rng.normal(10 + dose, 1 + dose, count), "qaly": rng.normal(9, 1, count)}

    result = InMemorySweep(useless, DOSES, 1, {"dose": 0}, min_replications=5, **ICER).run()
    assert result.status == "unreachable" and "divides by diff(qaly), which is 0" in result.reason


def test_an_effect_that_is_rare_is_waited_for():
    def screening(rng, count, dose):
        saved = np.arange(count) % 100 == 99  # none among the first replications
        return {"cost": rng.normal(10 + dose, 1, count), "qaly": rng.normal(9 + dose * saved, 1)}

    options = ICER | {"estimate": "icer@50%"}
    result = InMemorySweep(screening, DOSES, 1, {"dose": 0}, **options).run()
    assert result.status == "converged" and holds(result.points[1]["icer"], 100)


def test_an_incremental_ratio_of_steady_states():
    options = {"derive": 'x=diff(wait)/diff("wait>0")', "estimate": "x", "precision": "10%"}
    result = InMemorySweep("mm1", {"load": [0.2, 0.5]}, 2, {"load": 0.2}, **options).run()
    assert result.status == "converged" and holds(result.points[1]["x"], 0.75 / 0.3)


def test_differences_of_derived_estimates_gain_from_common_random_numbers():
    def scaled(rng, count, dose):
        values = rng.normal(10, 2, (2, count))
        return {"a": values[0] * (1 + dose / 100), "b": values[1]}

    options = {"derive": "x=a/b", "estimate": ["a:sd", "a:cvar90"], "precision": "10%"}
    result = InMemorySweep(scaled, DOSES, 1, {"dose": 0}, minimise=True, **options).run()
    truths = {"a:sd": 0.02, "a:cvar90": 0.1351, "x": 0.01}
    assert [(one.name, one.verdict) for one in result.differences] == [(n, "worse") for n in truths]
    assert all(holds(one, truths[one.name]) for one in result.differences)


def test_diff_needs_a_baseline():
    with pytest.raises(UsageError, match="--baseline"):
        InMemorySweep(models.patient, DOSES, **ICER)
    with pytest.raises(UsageError, match="--baseline"):
        mrip.analyse({"cost": [1], "qaly": [1]}, derive=ICER["derive"])


@pytest.mark.parametrize(
    ("asked", "best"),
    [
        ({"maximise": "net", "indifference": 0.5}, 2),
        ({"minimise": "each", "indifference": 0.02}, 1),
        ({"maximise": "design", "subject_to": "each<0.45"}, 1),
    ],
)
def test_a_selection_by_a_derived_estimate(asked, best):
    def table(means, seed):
        return Table(lambda rng, count: rng.normal(np.c_[means], 1, (3, count)), seed)

    measures = {"cost": table([6, 4, 10], 1), "gain": table([10, 12, 20], 2)}
    derive = ["net=gain-cost", "each=cost/gain"]
    assert TerminatingSelection(measures, 3, derive=derive, **asked).run().best == {"design": best}


@pytest.mark.parametrize("terminating", [False, True])
def test_recorded_rows_stay_together_despite_empty_cells(terminating):
    table = twins(np.random.default_rng(1), 20_000)
    found = mrip.analyse(table, derive={"x": "a-b"}, terminating=terminating)["x"]
    assert_has_the_width_of(found, errors_of_mean(table["a"]) - errors_of_mean(table["b"]))


@pytest.mark.parametrize("per", ["replication", "observation"])
def test_recorded_replications_of_several_designs(per):
    rng, size = np.random.default_rng(1), np.repeat([1, 2], 600)
    b = rng.normal(10, 2, 1200)
    table = {
        "size": size,
        "day": np.arange(1200) // 3 % 200,
        "a": size * b + rng.random(1200),
        "b": b,
    }
    options = {"replication": "day", "terminating": True, "per": per}
    result = mrip.analyse(table, derive="x=a/b", estimate="x", **options)
    assert [one.name for one in result.estimates if one.requested] == ["x[size=1]", "x[size=2]"]
    assert all(map(holds, result.estimates, [1.05, 2.05]))
    assert result.estimates[0].observations == 200


def test_recorded_levels_meet_by_their_times():
    rng = np.random.default_rng(1)
    a = rng.normal(10, 2, 20_000)
    b = np.where(np.arange(len(a)) % 2, np.nan, a)
    a[1::2] = a[::2] + rng.normal(0, 0.01, len(a) // 2)
    table = {"t": rng.exponential(1, len(a)).cumsum(), "a": a, "b": b}
    found = mrip.analyse(table, time="t", derive="x=a/b")["x"]
    assert holds(found, 1) and found.relative_precision < 1e-4
