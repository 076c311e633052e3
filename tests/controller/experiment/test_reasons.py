"""What a result says about an estimate that has no interval, and runs that end for that reason."""

import itertools

import numpy as np
import pytest

from mrip.common.settings.run import make_settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.controller.studies.coverage.in_memory_run import EngineMix, run_in_memory
from mrip.controller.studies.models.describe import describe_model
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.series.block import Block


def run(model, **options):
    settings = make_settings(seed=1, control_variates=False, **options)
    return run_in_memory(describe_model(model, {}), settings, EngineMix(1))


def queue(sim):
    sim.level("open", 1, at=0)
    for block in itertools.count():
        sim.observe_many("wait_1", sim.rng.random(10_000))
        if block >= 50:  # after 5 seconds of the simulated clock
            sim.observe_many("delay", sim.rng.random(10_000))


def test_a_misspelt_measure_ends_the_run_before_the_others_are_precise():
    result = run(queue, estimate=["wiat_1", "wait_1"], precision=1e-6)
    assert result.status == "unreachable" and result.seconds < 10
    assert "'open', 'wait_1', 'delay'. Did you mean 'wait_1'?" in result.reason
    assert str(result).count("Did you mean 'wait_1'?") == 1


def test_a_misspelt_measure_in_a_formula_is_said_once():
    def day(sim):
        return {"wait": sim.rng.random(), "cost": sim.rng.random()}

    printed = str(run(day, terminating=True, derive="ratio=wiat/cost"))
    assert printed.count("Did you mean 'wait'?") == 1 and "Values are missing" not in printed


@pytest.mark.parametrize("name", ["cost", "wait_2"])
def test_the_others_finish_beside_a_measure_that_never_comes(name):
    result = run(queue, estimate=[name, "wait_1"], precision=0.0008)
    assert [result[one].status for one in (name, "wait_1")] == ["unreachable", "converged"]
    assert result.status == "unreachable" and "'delay'" in result.reason


def test_a_measure_that_comes_late_is_waited_for():
    assert run(queue, estimate="delay").status == "converged"


def test_a_level_that_is_set_once_holds_up_no_run():
    result = run(queue)
    assert (result.status, result["open"].status) == ("converged", "constant")
    assert "never set again" in result["open"].reason


@pytest.mark.parametrize(
    ("count", "seconds", "options", "ends"),
    [
        (60, 4, {}, True),
        (60, 1, {}, False),
        (10, 1000, {}, False),
        (60, 1000, {"min_observations": 100}, False),
    ],
)
def test_how_long_a_terminating_run_waits_for_a_misspelt_measure(count, seconds, options, ends):
    settings = make_settings(terminating=True, estimate="cots", **options)
    tracker = MeasureTracker("cost", settings, timed=False)
    tracker.add(Block(np.random.default_rng(0).random(count)))
    look = Assessor(settings).look([tracker.summary(512)], seconds, whole=False)
    assert (look.ending is not None) == ends


def test_before_any_values_no_measure_is_called_unobserved():
    look = Assessor(make_settings(terminating=True, estimate="x")).look([], 100, whole=True)
    assert (look.ending, look.estimates[0].reason) == (None, "no replication has given a value yet")


def shares(sim):
    """Twenty coins among twenty people: the average is always 1."""
    sim.observe_many("coins", sim.rng.multinomial(20, [0.05] * 20))
    return {"luck": sim.rng.random()}


def test_observations_vary_though_their_total_is_fixed():
    estimates = ["coins==0", "coins:var", "coins:p99"]
    result = run(
        shares, terminating=True, per="observation", estimate=estimates, max_observations=600
    )
    for name, truth in zip(estimates, [0.95**20, 0.95, 4], strict=True):  # binomial(20, 0.05)
        assert result[name].value == pytest.approx(truth, rel=0.05)
        assert "no variation" not in (result[name].reason or "")
    assert result.warnings == []


@pytest.mark.parametrize(
    ("estimate", "count", "reason"),
    [
        ("luck", 1, "too few replications: 1 of"),
        ("luck>2", 60, "the condition has never been true"),
        ("luck<2", 60, "the condition has always been true"),
    ],
)
def test_a_measure_that_varies_is_not_said_to_have_no_variation(estimate, count, reason):
    result = run(
        shares, terminating=True, estimate=estimate, max_observations=count, precision=0.01
    )
    assert result[estimate].reason.startswith(reason)


def test_a_pattern_and_a_start_are_told_from_a_constant():
    def model(sim):
        sim.observe_many("settles", sim.rng.random(100))
        while True:
            sim.observe_many("settles", np.full(1000, 7))
            sim.observe_many("turn", np.arange(1000) % 2)

    result = run(model, max_observations=50_000)
    assert result["settles"].reason == "always 7, after 100 observations at the start"
    assert result["turn"].reason == "its values follow a fixed pattern, whose mean is 0.5"
