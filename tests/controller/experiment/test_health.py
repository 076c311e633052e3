"""Faults that would give a confident, wrong interval, and healthy output that looks like them."""

import families
import numpy as np
import pytest
import traps

from mrip.common.health import SENTENCES
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.health.replications import dependence
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.series.block import Block
from support import ROOT, Wire

SEEDS = range(3)


@pytest.mark.parametrize("trap", traps.STEADY_TRAPS)
def test_a_fault_of_a_steady_state_model_is_named_and_does_not_converge(trap):
    code, engines, make = traps.STEADY_TRAPS[trap]
    result = families.run(make(), engines, np.random.default_rng(0), max_observations=2e5)
    [warning] = result.warnings
    assert (warning.code, warning.measure) == (code, "x") and warning.text in result.notes
    assert result.status != "converged" and result["x"].low is None


@pytest.mark.parametrize("trap", traps.TERMINATING_TRAPS)
def test_a_fault_of_a_terminating_model_is_named_and_does_not_converge(trap):
    code, make = traps.TERMINATING_TRAPS[trap]
    for seed in SEEDS:
        look = traps.replicate(make(np.random.default_rng(seed)))
        assert code in traps.codes(look) and look.ending != ("converged", None)


@pytest.mark.parametrize("case", traps.STEADY_HEALTHY)
def test_healthy_steady_state_output_gets_no_warning(case):
    result = families.run(traps.STEADY_HEALTHY[case], 4, np.random.default_rng(0), precision=0.1)
    assert result.status == "converged" and not result.warnings


@pytest.mark.parametrize("case", traps.TERMINATING_HEALTHY)
def test_healthy_replications_get_no_warning(case):
    for seed in SEEDS:
        values = traps.TERMINATING_HEALTHY[case](np.random.default_rng(seed))
        assert not traps.codes(traps.replicate(values, precision=0.1))


def test_the_engines_that_disagree_are_named_and_the_run_ends():
    start = traps.each_engine(traps.noise(7), traps.noise(7), traps.noise(9))
    result = families.run(start, 3, np.random.default_rng(0))
    assert result.status == "unreachable"
    first, second = result.warnings[0].text.split("; ")
    assert "engine 1 (host), engine 2 (host)" in first and "engine 3 (host)" in second


def test_a_heavy_tail_does_not_hold_up_a_quantile():
    pareto = traps.drawn(lambda rng, n: rng.pareto(1.2, n))
    result = families.run(pareto, 2, np.random.default_rng(0), estimate="x:median")
    assert result.status == "converged" and not result.warnings
    assert result["x:median"].value == pytest.approx(2 ** (1 / 1.2) - 1, rel=0.05)


def test_a_huge_start_is_not_taken_for_a_heavy_tail():
    def start(rng):
        return lambda t: rng.normal(10, 1, len(t)) + 1e9 * np.exp(-t / 40)

    result = families.run(start, 2, np.random.default_rng(0))
    assert result.status == "converged" and not result.warnings


def test_a_fault_that_passes_leaves_no_warning():
    wire, rng = Wire(2, precision="0.1%"), np.random.default_rng(0)
    wire.observe(0, "x", rng.normal(10, 1, 5000))
    wire.observe(1, "x", np.full(5000, 10.0))
    wire.report(0), wire.report(1)
    assert wire.result().warnings[0].code == "stuck"
    wire.observe(1, "x", rng.normal(10, 1, 100))
    wire.report(1)
    assert not wire.result().warnings


def test_the_manual_explains_every_code():
    page = (ROOT / "docs/not-stopping.md").read_text()
    assert [code for code in SENTENCES if f"`{code}`" not in page] == []


def test_round_off_between_equal_batches_is_no_dependence():
    """A fixed cost with rare losses. Batches that were summed early differ in their last digit."""
    for seed in SEEDS:
        values = 2.161 + 200.0 * (np.random.default_rng(seed).random(5740) < 0.015)
        values[:512] = 2.161
        tracker = MeasureTracker("x", make_settings(terminating=True), False)
        tracker.add(Block(values))
        assert dependence(tracker.summary(512)) is None
