"""A design that hangs or fails a health check gets its verdict, and the others go on."""

import numpy as np
import pytest
from selecting import SteadySelection, Table, TerminatingSelection
from sweeping import InMemorySweep

from mrip.controller.experiment.scheduler import HANG_SECONDS
from support import stored

BEST = {"maximise": "x", "indifference": 0.25}


def normal(means, seed=1):
    means = np.array(means, float)[:, None]
    return Table(lambda rng, n: means + rng.normal(size=(len(means), n)), seed)


def verdicts(outcome):
    return [point.verdict for point in outcome.points]


@pytest.mark.parametrize("engines", [1, 2, 9])
@pytest.mark.parametrize("hanging", [(0, 0), (2, 0), (1, 7)])
@pytest.mark.parametrize("says_where", [True, False])
def test_a_design_that_hangs_times_out_and_the_others_are_decided(engines, hanging, says_where):
    run = TerminatingSelection({"x": normal([0, 1, 0, 3])}, 4, [0.001] * engines, **BEST)
    run.hang(
        lambda *replication: replication[0] == hanging[0] and replication[1] >= hanging[1],
        says_where,
    )
    outcome = run.run(until=lambda: run.now > 900)
    assert (outcome.status, outcome.best) == ("failed", {"design": 3})
    assert f"That leaves out design={hanging[0]}, which seemed to hang." in outcome.answer
    assert "--hang-after" in outcome.reason and f"--point {hanging[0]}" in outcome.reason
    assert stored(run.experiment, run.now).snapshot.endings["timed out"] == (hanging[0],)
    assert not says_where or run.now < 2.5 * HANG_SECONDS


@pytest.mark.parametrize(
    ("seconds", "options", "status"),
    [
        ([200, 300], {}, "converged"),
        ([1, 90], {}, "converged"),
        ([0.01, 90], {}, "failed"),
        ([0.01, 90], {"hang_after": "2m"}, "converged"),
        ([1, 5], {"hang_after": "3s"}, "failed"),
    ],
)
def test_a_slow_design_is_given_time_by_the_others_or_by_the_user(seconds, options, status):
    run = TerminatingSelection({"x": normal([0, 9])}, 2, min_replications=5, **BEST, **options)
    run.slow_down(seconds)
    outcome = run.run()
    assert outcome.status == status
    assert status == "failed" or not any("hung" in note for note in outcome.notes)


@pytest.mark.parametrize("loads", [[0.31, 0.5], [0.5, 0.31]])
def test_a_steady_state_design_that_never_observes_times_out(loads):
    sweep = InMemorySweep("mm1", {"load": loads})
    sweep.hangs = lambda params: "0.31" in params
    outcome = sweep.run(seconds=1.0, until=lambda: sweep.now > 900)
    assert (outcome.point(load=0.31).status, outcome.point(load=0.5).status) == (
        "failed",
        "converged",
    )
    assert "seems to hang" in outcome.reason


def test_a_steady_state_selection_names_the_design_that_hangs():
    run = SteadySelection("mm1", {"load": [0.5, 0.31, 0.8]}, minimise="wait", indifference=0.5)
    run.hangs = lambda params: "0.31" in params
    outcome = run.run(seconds=1.0, until=lambda: run.now > 900)
    assert outcome.best == {"load": 0.5} and "load=0.31, which seemed to hang" in outcome.answer


def few_seeds(rng, count):
    return np.random.default_rng(1).normal(size=8)[rng.integers(8, size=count)]


FAULTS = {
    "fixed-seed": lambda rng, n: np.tile(np.random.default_rng(1).normal(size=(5, 1)), n),
    "all-constant": lambda rng, n: np.tile(np.arange(5.0)[:, None], n),
    "replications-repeat": lambda rng, n: np.array([few_seeds(rng, n) + i for i in range(5)]),
    "replications-depend": lambda rng, n: rng.normal(size=(5, n)).cumsum(axis=1),
    "heavy-tail": lambda rng, n: -rng.pareto(1.1, (5, n)) - 3 * np.arange(5)[:, None],
}


@pytest.mark.parametrize("code", FAULTS)
@pytest.mark.parametrize("asked", [BEST, {"maximise": "x:p90", "indifference": 0.25}])
def test_no_confidence_is_claimed_for_a_model_that_fails_the_checks(code, asked):
    outcome = TerminatingSelection({"x": Table(FAULTS[code], 1)}, 5, **asked).run()
    if code == "heavy-tail" and asked is not BEST:  # a heavy tail does a quantile no harm
        assert outcome.best == {"design": 0} and "95% confidence" in outcome.answer
        return
    assert (outcome.status, outcome.best) == ("unreachable", None)
    assert "confidence" not in outcome.answer and "fails a health check" in outcome.answer
    assert code in {one.code for point in outcome.points for one in point.warnings}


def test_one_unhealthy_design_among_hundreds_is_found_and_left_out():
    def draw(rng, n):
        values = rng.normal(size=(600, n)) + 4 * (np.arange(600) == 7)[:, None]
        values[555] = few_seeds(rng, n) + 9
        return values

    outcome = TerminatingSelection({"x": Table(draw, 1)}, 600, min_replications=40, **BEST).run()
    assert (outcome.status, outcome.best) == ("unreachable", {"design": 7})
    assert verdicts(outcome)[555] == "cannot tell" and "leaves out design=555" in outcome.answer
    assert [i for i, point in enumerate(outcome.points) if point.warnings] == [555]


def test_a_design_that_is_constant_beside_others_that_vary_is_no_fault():
    table = Table(lambda rng, n: np.array([rng.normal(size=n), np.full(n, 5.0)]), 1)
    outcome = TerminatingSelection({"x": table}, 2, **BEST).run()
    assert (outcome.status, outcome.best, outcome.notes) == ("converged", {"design": 1}, [])


def test_the_answer_says_how_often_the_choice_had_no_value():
    def draw(rng, n):
        values = rng.normal([[0], [5]], 1, (2, n))
        values[1, np.arange(n) % 4 > 0] = np.nan
        return values

    outcome = TerminatingSelection({"x": Table(draw, 1)}, 2, **BEST).run()
    assert "design=1 had no value of x in 75% of its replications" in outcome.answer


def test_an_argument_that_changes_nothing_is_flagged_in_a_selection_and_in_a_sweep():
    alike = Table(lambda rng, n: np.tile(rng.normal(size=n), (3, 1)), 1)
    chosen = TerminatingSelection({"x": alike}, 3, **BEST).run()
    assert chosen.notes[0].startswith("design changes nothing: 3 designs")

    def model(rng, count, bed, nurses):
        return {"x": rng.normal(10 + nurses, size=count)}

    swept = InMemorySweep(model, {"bed": [1, 2], "nurses": [1, 2]}).run()
    assert [note.partition(":")[0] for note in swept.notes] == ["bed changes nothing"]
    assert "but with 1 warning" in repr(swept)


def test_an_argument_that_matters_only_at_some_values_is_not_flagged():
    def model(rng, count, beds):
        return {"x": 10 + np.minimum(rng.normal(size=count), beds)}

    assert not InMemorySweep(model, {"beds": [0, 50, 60]}).run().notes
