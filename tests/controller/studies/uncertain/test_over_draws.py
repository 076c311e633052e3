"""Runs, sweeps and selections with uncertain inputs, in memory. Expected values are from theory."""

import math
from statistics import NormalDist

import pytest
from uncertain_studies import InMemory, SteadyState, experiment_of

from mrip.common.errors import UsageError
from mrip.controller.stats.inputs import true_means
from mrip.controller.studies.inputs import trials

PHI = NormalDist().cdf


def run(model, law="normal(10,1)", **options):
    return InMemory("run", model, uncertain={"x": law}, **options).run()


def noisy(sd):
    return lambda rng, x: {"y": x + rng.normal(0, sd)}


def contest(rng, x, plan):
    """With x ~ N(0,1), "risky" costs 0.5 more on average, yet is the cheaper when x < -0.5."""
    own_noise = rng.normal(0, 0.5, 2)[int(plan == "risky")]
    return {"cost": 10 + x + (0.5 + x) * (plan == "risky") + own_noise}


CONTEST = {"grid": {"plan": ["safe", "risky"]}, "uncertain": "x=normal(0,1)"}


def test_the_range_has_the_noise_taken_out_and_keeps_its_shape():
    result = run(noisy(1.0), "uniform(8,12)")
    estimate = result["y"]
    assert result.status == "converged" and estimate.low < 10 < estimate.high
    assert (estimate.input_low, estimate.input_high) == pytest.approx((8.1, 11.9), abs=0.25)
    assert estimate.input_share == pytest.approx(4 / 7, abs=0.06)
    assert "collect more data" in result.answer
    assert "input_low,input_high,input_share" in result.to_csv()


def test_a_finer_precision_adds_draws_of_one_replication():
    result = run(noisy(0.1), abs_precision=0.06)
    assert result["y"].high - result["y"].low <= 0.12
    assert result["y"].observations == result.draws > 800  # theory asks for about 1,070
    assert result.observations < 2 * result.draws


def test_an_input_with_no_effect_is_said_to_have_none():
    result = run(lambda rng, x: {"y": rng.normal(10, 1)})
    assert result.status == "converged" and "small beside the noise" in result.answer
    assert result["y"].input_share < 0.05


def test_a_proportion_gets_a_range_and_a_quantile_is_of_single_replications():
    result = run(noisy(1.0), estimate=["y>10", "y:p90"], precision=0.2)
    assert result["y>10"].input_high == pytest.approx(PHI(1.96), abs=0.08)
    assert result["y:p90"].input_low is None
    assert result["y:p90"].value == pytest.approx(10 + 1.2816 * 2**0.5, abs=0.35)


def test_failed_draws_are_counted_and_left_out():
    def model(rng, x):
        return {"y": math.sqrt(x) ** 2 + rng.normal(0, 0.1)}

    result = run(model, "uniform(-1,4)", precision=0.15)
    assert result.failed_draws / result.draws == pytest.approx(0.2, abs=0.06)
    assert result["y"].low < 2 < result["y"].high
    assert "failed-draws" in [one.code for one in result.warnings]
    assert run(model, "uniform(-4,1)").status == "failed"


def test_the_health_checks_see_the_draws():
    result = run(lambda rng, x: {"y": x + rng.pareto(0.7)}, max_observations=1000)
    assert result.status != "converged"
    assert "no-noise" in [one.code for one in run(noisy(0)).warnings]


def test_a_resume_to_a_finer_precision_gives_the_digits_of_an_unbroken_run():
    options = {"uncertain": "x=uniform(0,1)"}
    first = InMemory("run", noisy(0.1), engines=3, precision=0.2, **options)
    first.run()
    again = InMemory("run", noisy(0.1), saved=first.experiment.changes(0.0), **options)
    unbroken = InMemory("run", noisy(0.1), **options)
    assert again.run().estimates == unbroken.run().estimates
    assert again.simulated == unbroken.simulated - first.simulated


def test_a_sweep_gives_paired_differences_and_the_chance_of_being_best():
    aimed = {"minimise": True, "precision": 0.2}
    result = InMemory("sweep", contest, baseline={"plan": "safe"}, **aimed, **CONTEST).run()
    [difference] = result.differences
    assert difference.low < 0.5 < difference.high and difference.verdict == "worse"
    assert result.point(plan="risky").chance_best == pytest.approx(PHI(-0.5), abs=0.06)
    assert sum(one.chance_best for one in result.points) == pytest.approx(1)


def test_a_selection_chooses_the_best_on_average():
    result = InMemory("select", contest, minimise="cost", indifference=0.2, **CONTEST).run()
    assert result.best == {"plan": "safe"} and result.fresh_observations
    assert result.point(plan="safe").chance_best == pytest.approx(PHI(0.5), abs=0.06)


def test_with_a_target_the_best_at_a_draw_is_the_least_that_meets_it_there():
    def model(rng, x, staff):
        return {"wait": x / staff + rng.normal(0, 0.05)}

    options = {"minimise": "staff", "subject_to": "wait<1", "uncertain": "x=uniform(0,2.5)"}
    result = InMemory("select", model, grid={"staff": [1, 2]}, **options).run()
    assert result.best == {"staff": 2}
    assert [one.chance_best for one in result.points] == pytest.approx([0.4, 0.4], abs=0.06)


def test_a_design_that_always_fails_holds_up_no_other():
    def model(rng, x, scale):
        return {"y": x * math.sqrt(scale) + rng.normal(0, 0.1)}

    options = {"grid": {"scale": [-1, 1]}, "uncertain": "x=uniform(9,11)"}
    result = InMemory("sweep", model, **options).run()
    assert [one.status for one in result.points] == ["failed", "converged"]


def test_a_draw_with_no_steady_state_is_counted(monkeypatch):
    monkeypatch.setattr(trials, "LONGEST_RUN", 2**16)
    monkeypatch.setattr(true_means, "FIRST_EFFORT", true_means.Effort(20, 2))
    study = SteadyState("run", "mm1", uncertain="load=choice(0.2,0.3,0.3,0.4,0.9999)")
    result = study.run(until=lambda: study.experiment.study.stage().endswith(" 20 draws"))
    designs = study.experiment.designs
    overloaded = {one.shown["load"] == 0.9999 and one.streams // 1024 for one in designs}
    assert result.failed_draws == len(overloaded & set(range(1, 21))) > 0
    assert "reached no steady state" in result.warnings[0].text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terminating": False}, "only for a terminating model"),
        ({"independent": True}, "Leave out --independent"),
        ({"grid": {"plan": range(101)}}, "the limit is 100 designs"),
        ({"grid": {"x": [1, 2]}}, "also gets values"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(UsageError, match=message):
        experiment_of(
            "sweep", lambda sim, x, plan=1: 0, **{"terminating": True} | CONTEST | options
        )


def test_a_steady_state_run_resumes_with_the_runs_that_it_has(monkeypatch):
    monkeypatch.setattr(true_means, "FIRST_EFFORT", true_means.Effort(20, 2))
    options = {"uncertain": "load=uniform(0.2,0.4)", "min_observations": 2000}
    first = SteadyState("run", "mm1", **options)
    first.run(until=lambda: len(first.welcomes) > 30)
    again = SteadyState("run", "mm1", saved=first.experiment.changes(first.now), **options)
    result = again.run(until=lambda: again.experiment.study.stage().endswith(" 20 draws"))
    assert len(again.welcomes) == 10
    assert result["wait"].value == pytest.approx(5 * math.log(0.8 / 0.6) - 1, abs=0.08)
