"""A whole calibration, in memory."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from in_memory_calibration import InMemoryCalibration

from mrip.common import wire
from mrip.controller.experiment.designs import Designs
from mrip.controller.results.calibration import CalibrationResult
from mrip.controller.studies.calibrate.question import CalibrationQuestion
from support import stored

A, AB = {"a": (0, 1.0)}, {"a": (0, 1.0), "b": (0, 1.0)}
SAMPLES = Path(__file__).parent / "format-2"


def around(means, sd=0.02):
    return lambda rng, _, **inputs: {k: rng.normal(v, sd) for k, v in means(**inputs).items()}


LINE = around(lambda a: {"y": a})


def calibrated(*given, **options):
    return InMemoryCalibration(*given, **options).run()


def digits(result):
    return result.status, result.inputs, result.draws, result.figures


def fails_above(limit):
    def model(rng, _, a):
        if a > limit:
            raise ValueError("the tank overflows")
        return {"y": rng.normal(a, 0.02)}

    return model


def test_the_error_of_measurement_adds_to_the_spread_of_the_model():
    result = calibrated(around(lambda a: {"y": a}, 0.03), A, "y=0.5+-0.04")
    found, [figure] = result["a"], result.figures
    assert (result.status, result.fits, figure.met) == ("converged", True, True)
    assert 0.9 < (found.high - found.low) / (2 * 1.96 * 0.05) < 1.4
    assert np.std([draw["a"] for draw in result.draws]) == pytest.approx(0.055, rel=0.2)
    assert figure.high[0] - figure.low[0] == pytest.approx(2 * 1.645 * 0.03, rel=0.4)


def test_engines_a_break_and_a_look_at_the_answer_change_no_digit():
    model = fails_above(0.8)
    whole = calibrated(model, A, "y=0.5")
    cut = InMemoryCalibration(model, A, "y=0.5", engines=5)
    so_far = cut.run(until=lambda: cut.experiment.scheduler.total > 150)
    assert so_far.fits is None and so_far["a"].low is None and so_far["a"].rough_low < 0.5
    with pytest.raises(ValueError, match="it has not converged"):
        so_far.to_csv("draws")
    resumed = calibrated(model, A, "y=0.5", engines=2, saved=stored(cut.experiment, cut.now))
    assert digits(whole) == digits(resumed) == digits(cut.run())
    assert whole.notes == resumed.notes and "the tank overflows" in " ".join(whole.notes)
    assert whole.fits and "cut the ranges short" not in whole.answer


def test_failures_beside_the_range_are_in_the_answer():
    assert "may have cut the ranges short" in calibrated(fails_above(0.7), A, "y=0.69").answer


def test_a_model_that_nearly_always_fails_gives_no_answer():
    result = calibrated(fails_above(0.01), A, "y=0.5")
    assert (result.status, result.best) == ("failed", None)


def test_no_fit_names_the_figure_and_gives_no_range_or_draws():
    result = calibrated(around(lambda a, b: {"y": a, "z": b}), AB, ["y=15", "z=0.5"])
    assert (result.status, result.fits, result.draws) == ("converged", False, [])
    assert result.answer.startswith("No inputs in the ranges give y=15. Try a wider range of a.")
    assert [one.met for one in result.figures] == [False, True] and result["a"].low is None
    assert "No inputs fit" in repr(result)
    with pytest.raises(ValueError, match="no inputs fit the data"):
        result.to_csv("draws")


@pytest.mark.parametrize(
    "means, ranges, observed, words",
    [
        (lambda a, b: {"y": a * b}, AB, 0.3, "cannot tell a and b apart"),
        (lambda a, b: {"y": a}, AB, 0.3, "say little about b."),
        (lambda a: {"y": 4 * (a - 0.5) ** 2}, A, 0.36, "a fits in separate parts"),
        (lambda a: {"y": a}, A, 0.99, "a fits up to the end of its range, 1,"),
    ],
)
def test_the_answer_says_what_a_range_hides(means, ranges, observed, words):
    answer = calibrated(around(means), ranges, {"y": observed}).answer
    assert words in answer and answer.count(". ") == 2 + ("apart" in words)


def test_whole_logarithmic_and_list_inputs_reach_the_model_and_the_draws():
    def model(rng, _, k, rate):
        assert type(k) is int and len(rate) == 1
        return {"k": rng.normal(k, 0.1), "count": rng.poisson(1000 * rate[0])}

    result = calibrated(model, ["k=1..9:whole", "rate[1]=0.001..100:log"], {"k": 4, "count": 100})
    assert (result["k"].low, result["k"].high) == (4, 4) and "k is 4 and" in result.answer
    assert 0.07 < result["rate[0]"].low < 0.09 and 0.11 < result["rate[0]"].high < 0.135
    rows = list(csv.DictReader(result.to_csv("draws").splitlines()))
    assert [{k: json.loads(v) for k, v in row.items()} for row in rows] == result.draws
    assert len(rows) == 1000 and result._charts()


def test_a_long_run_proportion():
    # A third of the replications are above 0.5 where a is 0.43 standard deviations below it.
    result = calibrated(around(lambda a: {"y": a}, 0.1), A, "y>0.5 = 0.333+-0.05")
    assert result["a"].value == pytest.approx(0.457, abs=0.012) and result.figures[0].long_run


@pytest.mark.parametrize(
    "draw, words",
    [
        (lambda number, a: np.random.default_rng(number).normal(a, 0.1), "replication's number"),
        (lambda number, a: np.random.default_rng(42).normal(a, 0.1), "fixed seed"),
    ],
)
def test_a_model_that_ignores_its_seed_gets_no_ranges(draw, words):
    result = calibrated(lambda _, number, a: {"y": draw(number, a)}, A, "y=0.5+-0.02")
    assert (result.status, result.fits, result["a"].low) == ("unreachable", None, None)
    assert words in result.reason


def test_a_misspelt_measure_ends_it_in_the_first_wave():
    result = calibrated(around(lambda a: {"peak": a}), A, "peek=0.5")
    assert result.status == "failed" and "Did you mean 'peak'?" in result.reason
    assert not result.waves


def test_a_steady_state_model_resumes_from_what_its_designs_gave():
    given = "normal", "mean=0..20:real", "value=12+-0.5"
    cut = InMemoryCalibration(*given, min_observations=500)
    first = cut.run(until=lambda: len(cut.experiment.designs) > 60).waves
    result = calibrated(*given, min_observations=500, saved=stored(cut.experiment, cut.now))
    assert result.fits and first and result.waves[: len(first)] == first
    found = result["mean"]
    assert (found.low, found.high) == pytest.approx((12 - 0.98, 12 + 0.98), abs=0.3)


def test_a_steady_state_model_whose_designs_repeat_one_another_gets_no_ranges(monkeypatch):
    monkeypatch.setattr(Designs, "seed", lambda *_: "7")
    result = calibrated("normal", "mean=0..20:real", "value=12+-0.5", min_observations=500)
    assert result.status == "unreachable" and "repeat one another" in result.reason


def test_a_stored_question_and_answer_still_open():
    def read(kind, name):
        return wire.build(kind, json.loads((SAMPLES / name).read_text()))

    facts = read(CalibrationQuestion, "question.json").facts()
    assert (facts["Ranges"], facts["Observed"]) == ("a=0..1", "y=0.5±0.04")
    result = read(CalibrationResult, "answer.json")
    assert result["a"].low < 0.5 < result["a"].high and "Calibrated" in repr(result)
