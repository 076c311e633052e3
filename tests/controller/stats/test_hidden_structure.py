"""Slow swells, many measures, periods, least lengths and rough intervals."""

import families
import numpy as np
import pytest
import traps

from mrip.common.settings.run import make_settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.experiment.assessment.min_length import SAFE_OBSERVATIONS, SAFE_SECONDS
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.process.periods import may_end_periods
from mrip.engine.series.block import Block
from support import Wire, by_name, near


def held(members, engines, runs):
    count = 0
    for rng in np.random.default_rng(5).spawn(runs):
        member = members(rng)
        found = families.run(member.start, engines, rng, precision=member.precision)["x"]
        count += found.low <= families.MEAN <= found.high
    return count


@pytest.mark.slow
def test_a_slow_swell_under_quick_noise_is_covered():
    assert held(lambda _: families.swell(700), 2, 80) >= 69  # 95% falls short once in 1,000


@pytest.mark.slow
@pytest.mark.parametrize("family", families.FAMILIES)
def test_random_processes_are_covered(family):
    assert held(families.FAMILIES[family], 2, 30) >= 24


def test_false_alarms_among_many_measures_do_not_keep_the_run_going():
    def start(rng):
        return lambda t: dict(
            zip(map(str, range(300)), rng.normal(10, 1, (300, len(t))), strict=True)
        )

    result = families.run(start, 1, np.random.default_rng(0), min_observations=1)
    assert result.status == "converged" and result.observations < 300 * 100_000


def observed(count, seconds=0.0, **options):
    wire = Wire(1, **options)
    wire.now = seconds
    wire.observe(0, "x", np.random.default_rng(0).normal(10, 1, count))
    wire.report(0)
    return wire.result()


def test_a_quick_model_runs_on_though_it_looks_precise():
    early = observed(5000)
    assert early.status == "running" and "slow rises and falls" in early["x"].reason
    assert early["x"].progress < 0.2
    assert observed(SAFE_OBSERVATIONS).status == "converged"


def test_a_slow_model_does_not_unless_the_digits_must_repeat():
    assert observed(5000, SAFE_SECONDS).status == "converged"
    assert observed(5000, SAFE_SECONDS, reproducible=True).status == "running"


def test_a_run_does_not_stop_before_the_least_length_that_was_asked_for():
    result = families.run(traps.noise(), 3, np.random.default_rng(0), min_observations=5e5)
    assert result.status == "converged" and 5e5 <= result.observations < 5.5e5
    assert "--min-observations" in observed(10**5, min_observations=10**6)["x"].reason


@pytest.mark.parametrize("least", [5, 300])
def test_the_least_number_of_replications_can_be_set(least):
    def status(count):
        settings = make_settings(terminating=True, min_replications=least)
        tracker = MeasureTracker("x", settings, timed=False)
        tracker.add(Block(np.random.default_rng(0).normal(100, 1, count)))
        return Assessor(settings).look([tracker.summary(512)], 0, False).estimates[0].status

    assert (status(least - 1), status(least)) == ("unconverged", "converged")


@pytest.mark.parametrize(
    ("estimate", "truth"), [("x", 10), ("x:var", 1), ("x:p50", 10), ("x>10", 0.5)]
)
def test_a_run_that_is_too_short_has_a_rough_interval(estimate, truth):
    found = observed(300, estimate=estimate).estimates[0]
    assert found.low is None and found.rough_low < truth < found.rough_high
    assert observed(50_000, estimate=estimate).estimates[0].rough_low is None


def test_model_time_is_that_of_all_engines_after_the_warm_up():
    wire, rng = Wire(2), np.random.default_rng(0)
    for engine in 0, 1:
        wire.observe(engine, "x", rng.random(4096), np.full(4096, 0.5))
        wire.report(engine)
    result = wire.result()
    assert result.model_time == result["x"].observations / 2 and result["x"].per == "time"
    assert observed(5000).model_time is None


YEARLY = """
    import numpy as np

    def close_the_year(sim):
        sim.end_period()

    def model(sim):
        season = 20 + 5 * np.cos(2 * np.pi * np.arange(100_000) / 100_000)
        while True:
            for week in np.split(season, 20):
                sim.observe_many("x", week + sim.rng.normal(size=len(week)))
            close_the_year(sim)
"""


@pytest.mark.slow
def test_estimates_rest_on_whole_periods_from_the_start(workspace):
    """The first weeks are precise enough, and give 25."""
    estimates = "--min-observations", 1, "-e", "x", "-e", "x>20", "-e", "x:median", "-e", "x:var"
    found = by_name(workspace.run_model(YEARLY, *estimates).result)
    truths = {"x:mean": 20, "x>20": 0.5, "x:p50": 20, "x:var": 13.5}
    assert all(found[name]["status"] == "converged" for name in truths)
    assert all(near(found[name], truth) for name, truth in truths.items())
    assert found["x:mean"]["observations"] % 100_000 == 0


def test_only_a_model_that_names_the_call_is_expected_to_end_periods():
    class Ward:
        def run(self, sim):
            sim.end_period()

    def plain(sim):
        sim.observe("end_period", np.mean([1]))

    assert may_end_periods(lambda sim: Ward().run(sim)) and not may_end_periods(plain)
