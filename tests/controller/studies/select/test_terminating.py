import math

import numpy as np
import pytest
from selecting import Table, TerminatingSelection, race

from support import stored

BEST = {"maximise": "x", "indifference": 0.25}


def normal(means, sd=1.0, seed=1):
    means = np.array(means, float)[:, None]
    return Table(lambda rng, n: means + sd * rng.normal(size=(len(means), n)), seed)


def course(outcome):
    return outcome.best, [(p.verdict, p.observations, p.estimates) for p in outcome.points]


def verdicts(outcome):
    return [point.verdict for point in outcome.points]


def test_jobs_are_long_early_in_a_round_and_short_at_its_end():
    class Timed(TerminatingSelection):
        def _work(self, name, job):
            lengths.append(sum(batch.count for batch in job.batches))
            begun.update(batch.design for batch in job.batches)
            super()._work(name, job)

    lengths, begun = [], set()
    selection = Timed({"x": normal([0] * 1000)}, 1000, (0.001, 0.001), **BEST)
    selection.run(until=lambda: len(begun) == 1000)
    assert max(lengths) == pytest.approx(500, abs=10)  # of 1 ms each
    assert max(lengths[-4:]) <= 110


@pytest.mark.parametrize("seed", range(4))
def test_engines_that_are_slow_lost_or_late_change_nothing(seed):
    measures = {
        "x": normal([0, 0.2, 0.1, 0, -2], seed=seed),
        "y": normal([1, 1.4, 3, 1, 1], seed=9),
    }
    asked = BEST | {"subject_to": "y<2"}
    alone = TerminatingSelection(measures, 5, **asked).run()
    crowd = TerminatingSelection(measures, 5, np.geomspace(0.001, 1, 16), np.exp, **asked)
    rng, names = np.random.default_rng(seed), list(map(str, range(16)))
    for step in range(200):
        crowd.step()
        if step % 20 == 0 and crowd.experiment.status == "running":
            crowd.lose(names.pop(rng.integers(len(names))), [None, 0, -9][step % 3])
            names.append(crowd.join(0.01))
    assert course(crowd.run()) == course(alone)
    assert alone.status == "converged"


def test_one_engine_runs_just_what_the_race_asks_for():
    table = normal([0, 0.25, 0, -1])
    run = TerminatingSelection({"x": table}, 4, **BEST)
    outcome, (winner, used) = run.run(), race(table, 4, 0.25)
    assert outcome.best == {"design": winner}
    chosen, fresh = outcome.point(**outcome.best), outcome.fresh_observations
    used[winner] += fresh
    assert [row["x"] for row in chosen.replications] == table(winner, used[winner]).tolist()
    assert chosen["x"].value == pytest.approx(table(winner, used[winner])[-fresh:].mean())
    assert fresh == chosen["x"].observations == 50
    assert [point.observations for point in outcome.points] == used.tolist()
    assert run.simulated == used.sum() == outcome.observations


@pytest.mark.slow
def test_the_winner_among_equal_designs_has_no_luck_in_its_estimate():
    values = []
    for seed in range(40):
        run = TerminatingSelection(
            {"x": normal([0] * 30, seed=seed)}, 30, maximise="x", indifference=2
        )
        outcome = run.run()
        values.append(outcome.point(**outcome.best)["x"].value)
    # The best of 30 openings of 20 is 0.46 too high. 40 means of 50 have a standard error of 0.022.
    assert abs(np.mean(values)) < 0.07


def test_a_choice_that_fails_afterwards_is_set_aside():
    run = TerminatingSelection({"x": normal([9, 2, 0])}, 3, hang_after=5, **BEST)
    run.hang(lambda design, index: design == 0 and index == 100, says_where=True)
    assert verdicts(run.run()) == ["failed", "best", "dropped"]


def test_a_choice_whose_new_replications_fail_a_health_check_is_set_aside():
    def seizes(design, count):
        values = table(design, count)
        return np.where(np.arange(count) < 70, values, 9.5) if design == 0 else values

    table = normal([9, 2, 0])
    outcome = TerminatingSelection({"x": seizes}, 3, min_replications=64, **BEST).run()
    assert verdicts(outcome) == ["cannot tell", "best", "dropped"]


def test_the_answer_says_how_rare_an_event_it_could_have_missed():
    answer = (
        TerminatingSelection({"x": normal([0, 9])}, 2, min_replications=600, **BEST).run().answer
    )
    assert "only 600 replications" in answer and "rarer than 1 in 200" in answer
    assert "--min-replications" in answer


@pytest.mark.parametrize("target", ["x<0.001", "x>0 < 0.001"])
def test_zeros_meet_a_rare_target_only_once_their_bound_does(target):
    table = Table(lambda rng, n: 1.0 * (rng.random((2, n)) < [[0.003], [0]]), 3)
    outcome = TerminatingSelection({"x": table}, 2, minimise="design", subject_to=target).run()
    assert outcome.best == {"design": 1}
    assert outcome.points[1].observations - outcome.fresh_observations > 3000


def test_a_selection_goes_on_from_what_was_saved_and_repeats_none_of_it():
    measures = {"x": normal([0, 0.1, 0.05])}
    whole = TerminatingSelection(measures, 3, **BEST).run()
    first = TerminatingSelection(measures, 3, **BEST)
    first.run(until=lambda: first.simulated > whole.observations / 2)
    saved = stored(first.experiment, first.now)
    second = TerminatingSelection(measures, 3, saved=saved, **BEST)
    assert course(second.run()) == course(whole)
    assert second.simulated == whole.observations - sum(one.count for one in saved.log[0].outputs)


def test_the_least_design_that_meets_every_target_need_not_be_a_monotone_one():
    measures = {
        "x": normal([5, 1, 5, 1, 5, 1, 1, 1]),
        "y": normal([9, 0, 9, 9, 9, 9, 9, 9], seed=2),
    }
    outcome = TerminatingSelection(measures, 8, minimise="design", subject_to=["x<3", "y>4"]).run()
    assert outcome.best == {"design": 3}
    assert [point.missed for point in outcome.points[:4]] == ["x<3", "y>4", "x<3", None]
    assert verdicts(outcome)[-2:] == ["not needed"] * 2
    assert outcome.points[-1].observations == 0
    assert "none of the 8 designs does so with a lower value of design" in outcome.answer


def test_a_design_that_misses_a_target_does_not_take_those_that_it_beat_with_it():
    measures = {"x": normal([9, 8, 3, 1]), "y": normal([5, 5, 1, 1], seed=2)}
    outcome = TerminatingSelection(measures, 4, subject_to="y<3", **BEST).run()
    assert verdicts(outcome) == ["misses a target", "misses a target", "best", "dropped"]


@pytest.mark.parametrize("asked", [BEST, {"minimise": "design"}])
def test_none_may_meet_the_targets(asked):
    outcome = TerminatingSelection({"x": normal([5, 6])}, 2, subject_to="x<3", **asked).run()
    assert (outcome.status, outcome.best) == ("converged", None)
    assert outcome.answer.startswith("No design is good enough.")


@pytest.mark.parametrize("target", ["x>0.5 < 10%", "x<0.1", "x:p90<0.5"])
def test_an_event_that_never_comes_meets_a_target(target):
    table = Table(lambda rng, n: 1.0 * (rng.random((2, n)) < [[0.5], [0]]), 1)
    outcome = TerminatingSelection({"x": table}, 2, minimise="design", subject_to=target).run()
    assert outcome.best == {"design": 1}
    # Zero hits rule out a share of 10% only after ln(0.05) / ln(0.9) replications.
    assert math.log(0.05) / math.log(0.9) < outcome.points[1].observations < 1000


def test_a_quantile_may_be_the_objective():
    scales = np.array([[3], [1], [2]])  # the means would favour the first
    table = Table(lambda rng, n: scales * (rng.normal(size=(3, n)) - 0.2), 1)
    outcome = TerminatingSelection({"x": table}, 3, minimise="x:p90", indifference=0.2).run()
    assert verdicts(outcome) == ["dropped", "best", "dropped"]


def test_replications_without_a_value_are_left_out():
    def draw(rng, n):
        return np.where(rng.random((3, n)) < 0.3, np.nan, rng.normal([[1], [2], [1]], 1, (3, n)))

    outcome = TerminatingSelection({"x": Table(draw, 1)}, 3, **BEST).run()
    assert outcome.best == {"design": 1}
    assert outcome.points[1]["x"].missing > 0
    assert any("'x'" in note for note in outcome.notes)


def test_a_design_that_never_gives_a_value_is_named():
    table = normal([1, np.nan, 2])
    outcome = TerminatingSelection({"x": table}, 3, **BEST).run()
    assert (outcome.status, verdicts(outcome)) == (
        "unreachable",
        ["dropped", "cannot tell", "best"],
    )
    assert "That leaves out design=1" in outcome.answer


def test_at_a_limit_it_names_the_designs_still_in_the_running():
    run = TerminatingSelection(
        {"x": normal([0, -30, 0])}, 3, maximise="x", indifference=0.001, max_observations=600
    )
    outcome = run.run()
    assert (outcome.status, outcome.best) == ("limit", None)
    assert verdicts(outcome) == ["in the running", "dropped", "in the running"]
    assert "design=0" in outcome.answer and "design=1" not in outcome.answer


def test_a_replication_that_does_not_end_is_named():
    run = TerminatingSelection({"x": normal([1, 2])}, 2, max_time=80, **BEST)
    run.lose("0")
    outcome = run.run()
    assert outcome.status == "limit"
    assert outcome.notes[0].startswith("At design=0: ") and "has yet to end" in outcome.notes[0]
    assert "0 --point 0" in outcome.notes[0]


def test_a_misspelt_measure_is_a_fault_of_usage():
    run = TerminatingSelection({"cost": normal([1, 2])}, 2, minimise="cots", indifference=1)
    assert "Did you mean 'cost'?" in run.run().reason
    assert run.experiment.usage_fault
