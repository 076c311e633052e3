"""Whole searches in memory, on models whose best design is known."""

import json

import numpy as np
import pytest
from searching import InMemorySearch, SteadySearch

from mrip.common import wire
from mrip.controller.results.search import SearchResult
from mrip.controller.studies.inputs.ranges import read_ranges
from mrip.controller.studies.optimise.budget import Budget, Setup
from mrip.controller.studies.optimise.confirmation import paired_half_width
from mrip.controller.studies.optimise.course import Course
from mrip.controller.studies.optimise.space import Space
from mrip.controller.studies.optimise.trial import Scores

PLANE = ["x=0..10", "y=0..10"]


def bowl(rng, count, x, y=7.0, **others):
    """The least mean is 20, at x=3 and y=7."""
    return {"cost": 20 + (x - 3) ** 2 + (y - 7) ** 2 + rng.standard_normal(count) * (1 + x / 10)}


def chain(rng, count, a, b):
    """The least a + b with a mean time below 1 is 9, at a=3 and b=6."""
    return {"time": rng.gamma(8, 1 / 8, (count, 2)) @ [1 / a, 4 / b]}


def run(model=bowl, ranges=PLANE, **options):
    return InMemorySearch(model, ranges, **{"minimise": "cost", "budget": 400} | options).run()


def holds(interval, truth):
    return interval.low <= truth <= interval.high


def test_finds_the_best_and_estimates_it_afresh():
    search = InMemorySearch(bowl, PLANE, minimise="cost", budget=600, start={"x": 8, "y": 7})
    result = search.run()
    assert result.status == "converged"
    assert result.best == pytest.approx({"x": 3, "y": 7}, abs=0.3)
    truth = 20 + (result.best["x"] - 3) ** 2 + (result.best["y"] - 7) ** 2
    assert holds(result["cost"], truth) and holds(result.improvement, 45 - truth)
    # The pairs share their noise, of which the start has 1.8 times a unit, and the winner 1.3.
    width = result.improvement.high - result.improvement.low
    assert width == pytest.approx(4 * 0.5 / result.fresh_observations**0.5, rel=0.3)
    assert sum(count for _, count in search.simulated) == result.observations <= 600
    seeds = [one.seed for one in result.points]
    assert seeds.count(seeds[-1]) == 2 and result.points[-1].observations >= 50
    assert "better than the start by 25" in result.answer and not result.edges
    assert not result.notes
    assert wire.build(SearchResult, wire.unpack(wire.pack(result))) == result
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_seed_gives_one_answer_on_any_engines_and_after_a_resume():
    options = {"minimise": "cost", "budget": 300}
    whole = InMemorySearch(bowl, PLANE, **options).run()
    first = InMemorySearch(bowl, PLANE, engines=16, **options)
    assert first.run(until=lambda: len(first.simulated) > 100).best is None
    saved = first.experiment.changes(first.now)
    second = InMemorySearch(bowl, PLANE, engines=3, saved=saved, **options)
    resumed = second.run()
    assert (resumed.best, resumed.estimates) == (whole.best, whole.estimates)
    assert sum(count for _, count in second.simulated) < whole.observations - 50


@pytest.mark.parametrize(("population", "engines"), [(None, 16), (40, 40)])
def test_a_generation_fills_the_engines(population, engines):
    search = InMemorySearch(bowl, PLANE, engines, minimise="cost", population=population)
    assert len(search._jobs) == engines


def test_ends_by_itself():
    result = run(budget=None)
    assert "no longer gained" in result.answer and result.observations < 5000
    assert result.best == pytest.approx({"x": 3, "y": 7}, abs=0.15)


@pytest.mark.parametrize("ranges", [PLANE, ["x=0..9:whole"]])
def test_uses_its_time_after_a_slow_start_and_finishes_within_it(ranges):
    search = InMemorySearch(bowl, ranges, pace=0.1, minimise="cost", max_time=50)
    search.now += 15  # the engines take long to load the model
    result = search.run()
    assert result.status == "converged" and 35 < result.seconds < 50
    assert result.observations > 2 * result.fresh_observations >= 100


def test_maximises_over_choices_and_a_logarithmic_range():
    def model(rng, count, rate, policy):
        best, height = {"a": (-2, 1), "b": (1, 3), "c": (0, 2)}[policy]
        return {"gain": height - (np.log10(rate) - best) ** 2 + rng.standard_normal(count)}

    options = {"minimise": None, "maximise": "gain", "grid": {"policy": ["a", "b", "c"]}}
    result = run(model, ["rate=0.001..1000:log"], **options, budget=600)
    assert result.best == {"rate": pytest.approx(10, rel=0.3), "policy": "b"}


def test_names_the_edge():
    result = run(ranges=["x=5..10", "y=0..10"])
    assert result.edges == {"x": "low"} and "lower end of the range of x" in result.answer


@pytest.mark.parametrize(
    ("where", "keeps", "best"),
    [
        ("sum(staff)<=9", lambda staff: sum(staff) <= 9, [1, 3, 5]),
        ("sum(staff)==15", lambda staff: sum(staff) == 15, [3, 5, 7]),
        ("staff[2]<staff[1]", lambda staff: staff[2] < staff[1], None),
    ],
)
def test_no_replication_breaks_a_condition(where, keeps, best):
    def model(rng, count, staff):
        assert keeps(staff) and all(type(one) is int and 0 <= one <= 9 for one in staff)
        return {"cost": ((np.array(staff) - [2, 4, 6]) ** 2).sum() + rng.standard_normal(count)}

    result = run(model, ["staff[3]=0..9:whole"], where=where)
    assert result.best["staff"] in ([best] if best else [[2, 5, 4], [2, 6, 5]])


def test_meets_a_target_at_nearly_the_least_cost():
    result = run(chain, ["a=1..20", "b=1..20"], minimise="a+b", subject_to="time<1", budget=1000)
    a, b = result.best.values()
    assert result.targets[0].verdict.startswith("met") and 1 / a + 4 / b < 1.05
    assert result["a+b"].value == a + b < 9 * 1.1


def test_says_when_no_design_met_the_target():
    result = run(chain, ["a=1..2", "b=1..2"], minimise="a+b", subject_to="time<1", budget=None)
    assert result.best is None and result.targets[0].verdict == "missed"
    assert result.winner == pytest.approx({"a": 2, "b": 2}, abs=0.2)
    assert "found no design that meets" in result.answer


def test_zeros_do_not_meet_a_rare_target_until_a_resume_has_enough():
    def model(rng, count, x):
        return {"cost": x + rng.standard_normal(count), "lost": np.zeros(count)}

    options = {"minimise": "cost", "subject_to": "lost<0.005", "budget": 300}
    search = InMemorySearch(model, ["x=0..1"], **options)
    result = search.run()
    assert (result.status, result.targets[0].verdict) == ("limit", "cannot tell")
    saved = search.experiment.changes(search.now)
    resumed = InMemorySearch(model, ["x=0..1"], saved=saved, **options).run()
    assert resumed.status == "converged" and resumed.best == result.best
    assert resumed.fresh_observations > 3 / 0.00525


def test_a_quantile_can_be_the_objective():
    def model(rng, count, x):
        """The mean is least at 0, and the 90th percentile at 1."""
        return {"cost": x + 3 * (1.1 - x) * rng.standard_normal(count)}

    assert run(model, ["x=0..1"], minimise="cost:p90", budget=1000).best["x"] > 0.9


def test_a_design_that_fails_counts_as_bad():
    def model(rng, count, x, y):
        if x + y > 10.5:
            raise ValueError(f"too much: {x + y}")
        return bowl(rng, count, x, y)

    result = run(model)
    assert result.status == "converged" and result["cost"].value < 21.5
    assert len(result.notes) == 2 and "too much" in result.notes[0]
    assert "designs failed, such as x=" in result.notes[1]


def test_a_model_that_always_fails_ends_the_search():
    def model(rng, count, x, y):
        raise ValueError("no data")

    result = run(model)
    assert result.status == "failed" and "no data" in result.reason and result.best is None


def test_a_misspelt_measure_ends_it_early():
    result = run(minimise="cots", budget=None)
    assert result.status == "failed" and "Did you mean 'cost'" in result.reason
    assert result.observations < 200


def test_a_fixed_seed_gets_no_answer():
    result = run(
        lambda rng, count, x, y: {"cost": np.full(count, x * np.pi + y * np.e + 0.7182934)}
    )
    assert (result.status, result.best) == ("unreachable", None)
    assert "no answer to trust" in result.answer


def test_an_ignored_argument_is_flagged():
    result = run(ranges=["x=0..10", "why=0..10"], budget=600)
    assert [one.code for one in result.points[-1].warnings] == ["no-effect"]


def test_missing_values_are_in_the_answer():
    def model(rng, count, x, y):
        draws = rng.standard_normal((count, 2))
        return {"cost": np.where(draws[:, 1] > 0, np.nan, x + y + draws[:, 0])}

    assert "had no value of cost in" in run(model, budget=800).answer


def test_a_few_designs_are_all_tried_and_the_start_may_win():
    result = run(ranges=["x=0..5:whole"], start={"x": 3})
    assert result.best == {"x": 3} and result.improvement.value == 0
    assert "nothing better was found" in result.answer and "Every design" in result.answer


def test_a_steady_state_is_searched_across_a_resume():
    """The mean wait of M/M/1 is load / (1 - load) services, so it is 1 at a load of 0.5."""
    options = {"maximise": "load", "subject_to": "wait<1", "budget": 800_000}
    first = SteadySearch("mm1", ["load=0.1..0.99"], **options)
    first.run(until=lambda: first.experiment.scheduler.total > 200_000)
    saved = first.experiment.changes(first.now)
    result = SteadySearch("mm1", ["load=0.1..0.99"], saved=saved, **options).run()
    load = result.best["load"]
    assert 0.42 < load < 0.513 and holds(result["wait"], load / (1 - load))
    assert result.observations < 1.05 * 800_000


def test_the_interval_of_skewed_pairs_holds_its_mean():
    draws = np.random.default_rng(1).exponential(size=(1000, 50))
    held = np.mean([abs(one.mean() - 1) < paired_half_width(one, 0.95) for one in draws])
    assert 0.94 < held < 0.98
    assert paired_half_width(np.array([0.0] * 97 + [5.0] * 3), 0.95) is None


def test_designs_near_one_that_hung_are_not_simulated():
    setup = Setup(Space(read_ranges(["x=0..10"], ""), {}), 1, np.empty(0))
    budget = Budget(setup, 600)
    steps, scores, hangs = Course(setup, budget).run(), None, 0
    with pytest.raises(StopIteration) as end:
        while trial := steps.send(scores):
            x = np.array([one["x"] for one in trial.designs])
            costs, hung = np.where(x > 5, np.nan, -x)[:, None], x > 5
            scores, hangs = Scores(costs, np.zeros_like(costs), hung, hung), hangs + hung.sum()
            budget.spent += trial.runs * len(x)
    # The best design is on the very border, so a third of some 200 designs lie beyond it.
    assert hangs < 25 and 4.9 < end.value.value[0]["x"] <= 5


def test_rare_losses_are_sought_out_or_else_named():
    def model(rng, count, x):
        return {"cost": x + 200 * (rng.random(count) < 0.05 / (1 + x))}

    assert "a search with --min-replications" in run(model, ["x=0..10"], budget=1000).answer
    x = run(model, ["x=0..10"], budget=50_000).best["x"]
    assert x + 10 / (1 + x) < 6  # it is 10 at x=0, which is best on most days, and 5.3 at least


def test_a_very_long_tail_is_named():
    result = run(lambda rng, count, x: {"cost": x + rng.pareto(0.8, count)}, ["x=0..1"])
    assert "lie far from the rest" in result.answer or result["cost"].low is None
