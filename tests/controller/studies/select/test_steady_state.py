"""The mean wait of M/M/1 is load / (1 - load)."""

import pytest
from selecting import SteadySelection

from mrip.common.settings.specs import Spec
from mrip.controller.results.estimate import Estimate
from mrip.controller.studies.select.bounds import Bounds


def verdicts(outcome):
    return [point.verdict for point in outcome.points]


@pytest.mark.slow
@pytest.mark.parametrize("engines", [1, 8])
@pytest.mark.parametrize("target", ["wait<2", "wait:p90<6", "wait>5 < 0.12"])
def test_a_design_that_never_settles_does_not_hold_up_the_answer(target, engines):
    loads = {"load": [0.3, 0.5, 0.8, 0.9999]}
    outcome = SteadySelection("mm1", loads, engines, maximise="load", subject_to=target).run()
    assert (outcome.status, outcome.best) == ("converged", {"load": 0.5})
    assert verdicts(outcome)[2:] == ["misses a target"] * 2
    assert outcome.points[3].observations < 1e6


def test_the_best_is_found_and_a_close_rival_gets_more_than_a_poor_one():
    loads = {"load": [0.9999, 0.7, 0.5, 0.505]}
    run = SteadySelection("mm1", loads, minimise="wait", indifference=0.005, control_variates="off")
    outcome = run.run()
    assert verdicts(outcome) == ["dropped", "dropped", "best", "dropped"]
    assert outcome.points[3].observations > 4 * outcome.points[1].observations
    assert len({point.seed for point in outcome.points}) == 4


def test_a_long_start_is_cut_and_not_taken_for_an_overload():
    grid = {"load": [0.5, 0.6], "start": [3000]}
    outcome = SteadySelection("mm1", grid, maximise="load", subject_to="wait<2").run()
    assert outcome.best == {"load": 0.6, "start": 3000}
    assert outcome.points[1]["wait"].discarded >= 3000 / (1 / 0.6 - 1)  # to work off the start


def test_the_limit_on_observations_is_for_the_whole():
    asked = {"minimise": "wait", "indifference": 1e-4, "max_observations": 500_000}
    outcome = SteadySelection("mm1", {"load": [0.5, 0.5 + 1e-9]}, **asked).run()
    assert (outcome.status, verdicts(outcome)) == ("limit", ["in the running"] * 2)
    assert all(point.observations > 30_000 for point in outcome.points)


@pytest.mark.parametrize(
    ("values", "gone"),
    [([100, 200, 400], True), ([400, 300, 200], False), ([1, 1, 400], False), ([3, 3, 3], False)],
)
def test_only_a_value_that_stays_far_past_a_limit_has_run_away(values, gone):
    bounds = Bounds()
    for count, value in zip([1000, 2000, 4000], values, strict=True):
        drifting = Estimate("x:mean", value, None, None, 0.95, None, count, 0, "unconverged", "")
        bounds = bounds.after(Spec("x"), drifting, terminating=False, trusted=True)
    assert bounds.has_run_away(2, 1, 2) == gone


def test_a_loss_that_is_never_seen_meets_a_rare_target_only_once_its_bound_does():
    asked = {"minimise": "capacity", "subject_to": "loss>0 < 2e-5"}
    outcome = SteadySelection("mm1k", {"capacity": [3, 300]}, **asked).run()
    chosen = outcome.point(capacity=300)
    assert outcome.best == {"capacity": 300} and "roughly below" in repr(outcome)
    assert chosen.observations - outcome.fresh_observations > 10 * 3 / 2e-5
    assert 0 < chosen["loss>0"].observations <= outcome.fresh_observations
