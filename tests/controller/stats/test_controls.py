"""Control variates in whole runs in memory, on models that could mislead them."""

import re
from dataclasses import replace
from functools import partial
from statistics import fmean

import control_models
import numpy as np
import pytest
from scipy.stats import binomtest

from mrip.common.settings.specs import Spec
from mrip.common.summaries.controls import COLUMNS_OF_A_SOURCE, Controls
from mrip.controller.api.plan import make_plan
from mrip.controller.experiment.steady_state import evidence as steady_state
from mrip.controller.stats import corrected_mean
from mrip.controller.stats.batch_sums import Series
from mrip.controller.stats.independent import estimate_independent_mean
from mrip.controller.studies.coverage.cell import make_cell
from mrip.controller.studies.coverage.in_memory_run import EngineMix
from mrip.engine.process.session import Session


def cell_of(name, **options):
    case = control_models.CASES[name]
    options = {"precision": case.precision, "terminating": case.terminating, "seed": 21} | options
    plan = make_plan(f"{control_models.__file__}:{name}", **options)
    return make_cell(plan.model, plan.settings, EngineMix(case.engines), {Spec("x"): case.truth})


def queue_cell(engines, estimate="wait", **options):
    plan = make_plan("mm1", estimate=estimate, seed=22, **options)
    return make_cell(plan.model, plan.settings, EngineMix(engines), {})


@pytest.fixture
def short_runs(monkeypatch):
    for name, rarity in control_models.SHORT_RUNS.items():
        monkeypatch.setattr(corrected_mean, name, rarity)


def errors(estimate, truth):
    """In half-widths."""
    return (estimate.value - truth) / (estimate.high - estimate.low) * 2


@pytest.mark.slow
@pytest.mark.parametrize("name", control_models.CASES)
def test_the_answer_is_right_and_only_fresh_draws_are_used(name, short_runs):
    case = control_models.CASES[name]
    cell = cell_of(name, min_replications=400) if case.terminating else cell_of(name)
    runs = 6 if case.terminating else 2
    found = [cell.run(index)["x"] for index in range(runs)]
    assert abs(fmean(errors(one, case.truth) for one in found)) < 2 / runs**0.5  # 4 standard errors
    assert any(one.variance_reduction > 1 for one in found) == case.gains
    for one in found:
        assert (one.plain_value is None) == (one.variance_reduction == 1)


@pytest.mark.parametrize("name", ["same_each_day", "peeking", "antithetic", "layout", "quiet_days"])
def test_those_draws_are_left_out_before_the_estimates_can_disagree(name):
    assert not [note for note in cell_of(name).run(0).notes if "Control" in note]


def test_a_wrong_mean_gives_the_plain_estimate_and_a_note():
    result, plain = cell_of("told_wrongly").run(0), cell_of("told_wrongly", control_variates="off")
    assert result.estimates == plain.run(0).estimates
    assert "left out of x:mean" in result.notes[0] and "sim.control" in result.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimate", "precision", "engines"),
    [
        ("wait", "5%", 1),
        ("wait", "5%", 8),
        ("queue", "5%", 2),
        ("wait>9", "10%", 2),
        ("wait:p90", "5%", 2),
    ],
)
def test_a_queue_needs_far_fewer_observations_and_is_covered(estimate, precision, engines):
    cell = queue_cell(engines, estimate, precision=precision)
    plain = queue_cell(engines, estimate, precision=precision, control_variates="off")
    [(name, truth)] = cell.truths.items()
    results = [cell.run(index) for index in range(30)]
    held = sum(one[name].low <= truth <= one[name].high for one in results)
    assert binomtest(held, len(results), 0.95, alternative="less").pvalue > 0.002
    without = fmean(plain.run(index).observations for index in range(8))
    assert fmean(one.observations for one in results) < 0.6 * without


def test_the_plain_estimate_is_kept_as_it_would_have_been():
    options = {"precision": "0.1%", "max_observations": 100_000}
    corrected = queue_cell(1, **options).run(0)["wait"]
    plain = queue_cell(1, control_variates="off", **options).run(0)["wait"]
    assert (corrected.plain_value, corrected.plain_low, corrected.plain_high) == pytest.approx(
        (plain.value, plain.low, plain.high)
    )
    widths = (one.high - one.low for one in (plain, corrected))
    assert corrected.variance_reduction == pytest.approx((next(widths) / next(widths)) ** 2)


@pytest.mark.parametrize("options", [{"method": "spectral"}, {"estimate": "wait:var"}])
def test_published_methods_and_variances_are_plain(options):
    [estimate] = queue_cell(1, precision="20%", **options).run(0).estimates
    assert estimate.status == "converged" and estimate.variance_reduction == 1


def engines_that_keep_controls(cell, monkeypatch):
    kept, checkpoint = {}, Session.checkpoint

    def spy(session, *arguments):
        sent = checkpoint(session, *arguments)
        kept[sent.sender] = sent.measures[0].controls is not None
        return sent

    monkeypatch.setattr(Session, "checkpoint", spy)
    assert cell.run(0).status == "converged"
    return sum(kept.values())


def result_of(model, terminating, precision, index=0):
    plan = make_plan(
        f"{control_models.__file__}:{model}", precision=precision, terminating=terminating, seed=23
    )
    return make_cell(plan.model, plan.settings, EngineMix(1), {Spec("x"): 1.0}).run(index)


@pytest.mark.parametrize(
    ("model", "terminating", "precision", "least"),
    [
        ("rare_loss", True, "0.5%", 1500),
        ("outage", False, "0.3%", 375_000),
        ("plain_queue", False, "2.5%", 52_500),
    ],
)
def test_a_shortened_run_has_met_the_rare_events_that_it_names(
    model, terminating, precision, least
):
    result = result_of(model, terminating, precision)
    found, flag = result["x"], "--min-replications" if terminating else "--min-observations"
    assert found.observations >= least
    for note in result.notes:
        rarity = int(re.search(r"once in ([\d,]+)", note)[1].replace(",", ""))
        assert 7.5 <= found.observations / rarity < 8.4 and flag in note
    assert len(result.notes) == (found.variance_reduction > 1)
    assert model != "plain_queue" or (result.notes and found.observations < 100_000)


def test_a_run_that_is_short_anyway_is_plain():
    result = result_of("rare_loss", True, "5%")
    assert result["x"].variance_reduction == 1 and result.observations < 1500 and not result.notes


def test_engines_stop_keeping_what_does_not_pay(monkeypatch):
    assert engines_that_keep_controls(cell_of("plain_queue", precision="2%"), monkeypatch) == 2
    assert engines_that_keep_controls(cell_of("no_gain", precision="2%"), monkeypatch) == 0


def test_engines_stop_keeping_them_when_the_controller_has_too_many(monkeypatch):
    monkeypatch.setattr(steady_state, "MAX_CONTROL_SUMS", 1000)
    assert engines_that_keep_controls(queue_cell(4), monkeypatch) == 0


def test_useless_controls_leave_a_very_skewed_mean_as_it_is():
    rule = partial(estimate_independent_mean, confidence=0.95)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        series = [Series(1, 200, rng.exponential(size=200))]
        controls = Controls(np.arange(20.0) * COLUMNS_OF_A_SOURCE, rng.normal(size=20 * 200))
        plain = replace(rule(series), skewness=0.5)
        found = corrected_mean.corrected_mean(plain, series, [controls], rule, independent=True)
        assert (found.value, found.half_width) == (plain.value, plain.half_width)
