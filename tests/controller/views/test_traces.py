"""The numbers behind the pictures, against the same figures from the raw observations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pages import Parsed, report, view_of

from mrip.common.settings.run import Settings
from mrip.common.settings.specs import Spec
from mrip.common.summaries.checkpoint import BatchSums, MeasureSummary, Periods
from mrip.controller.views.report import pictures, view
from mrip.controller.views.report.traces import average_along_run, local_estimate, shared_cut


def ladder_of(values, batch, durations=None):
    starts = np.arange(0, len(values), batch)
    if durations is None:
        return BatchSums(batch, len(values), np.add.reduceat(values, starts))
    sums, times = (np.add.reduceat(column, starts) for column in (values * durations, durations))
    return BatchSums(batch, len(values), sums, times)


@given(st.lists(st.integers(1, 10**12), min_size=1, max_size=20), st.floats(0, 1))
def test_the_cut_is_found_again_from_what_was_discarded(lengths, share):
    cut = int(share * max(lengths))
    assert shared_cut(lengths, sum(min(cut, length) for length in lengths)) == cut


@pytest.mark.parametrize("level", [0.0, 1e12])
def test_the_profile_averages_the_engines_that_have_come_so_far(level):
    rng = np.random.default_rng(1)
    long, short = rng.normal(0, 1, 8192 + 10), rng.normal(5, 1, 2048)
    profile = average_along_run([ladder_of(level + short, 8), ladder_of(level + long, 32)])
    expected = long[:8192].reshape(-1, 128).mean(axis=1)
    expected[:16] = (expected[:16] + short.reshape(-1, 128).mean(axis=1)) / 2
    assert profile.averages - level == pytest.approx(expected, abs=1e-3)
    assert (profile.positions[0], profile.length) == (64, 8192)


def test_the_profile_of_a_level_is_weighted_by_time():
    batch_sums = ladder_of(np.tile([1.0, 0.0], 512), 8, np.tile([1.0, 9.0], 512))
    assert average_along_run([batch_sums]).averages == pytest.approx(0.1)


def test_local_estimates_are_those_of_each_engines_output_after_the_cut():
    rng = np.random.default_rng(2)
    outputs = [rng.exponential(1, 32768) + 30 * (np.arange(32768) < 1500) for _ in range(3)]
    late = 30 + rng.exponential(1, 100)
    run = view_of(
        [{"x": values} for values in (*outputs, late)],
        estimate=["x", "x>1", "x>2", "x:var", "x:p90"],
        precision="0.01%",
    )
    exact = {
        "x:mean": (np.mean, 1e-9),
        "x>1": (lambda kept: np.mean(kept > 1), 1e-9),
        "x>2": (lambda kept: np.mean(kept > 2), 1e-9),
        "x:var": (np.var, 1e-9),
        "x:p90": (lambda kept: np.quantile(kept, 0.9), 0.01),
    }
    for name, (statistic, tolerance) in exact.items():
        cut = run.cut(run.result[name])
        assert 1500 <= cut <= 16384
        *local, still_warming_up = run.local_estimates(run.result[name]).values()
        assert local == pytest.approx([statistic(one[cut:]) for one in outputs], rel=tolerance)
        assert still_warming_up is None


def test_an_engines_own_estimate_leaves_out_its_open_period():
    values = np.tile([9.0, 9, 1, 1], 21)[:-2]  # the first period is warm-up; the last is half done
    whole = Periods(
        BatchSums(1, 19, np.full(19, 20.0), np.full(19, 4.0)), before=4, observations=76
    )
    summary = MeasureSummary("x", ladder_of(values, 1), 0, periods=whole)
    assert local_estimate(Spec("x"), Settings(), summary, cut=6) == pytest.approx(5)


def test_a_published_methods_local_estimates_and_cut_are_its_own():
    rng = np.random.default_rng(3)
    outputs = [{"x": rng.normal(mean, 1, 20_000)} for mean in (10, 20)]
    run = view_of(outputs, method="spectral", warmup=1000, precision="0.001%")
    estimate = run.result["x"]
    assert run.cut(estimate) == 1000
    assert list(run.local_estimates(estimate).values()) == pytest.approx([10, 20], abs=0.05)


def test_the_pictures_mark_the_cut_the_quantile_and_the_precision():
    rng = np.random.default_rng(4)
    outputs = [{"x": rng.uniform(0, 10, 16384)} for _ in range(2)]
    run = view_of(outputs, estimate="x:p90", warmup=4096, precision="0.1%")
    estimate = run.result["x:p90"]
    convergence, engines, warm_up, histogram = pictures.of_run(run)
    line = convergence.series[0]
    newest = line.x[-1], line.low[-1], line.y[-1], line.high[-1]
    assert newest == (32768, estimate.low, estimate.value, estimate.high)
    wanted = [mark.at / estimate.value for mark in convergence.references]
    assert wanted == pytest.approx([1.001, 0.999])
    assert engines.x.names == ["pooled", "1", "2"]
    assert engines.series[0].y == pytest.approx([9, 9], abs=0.15)
    assert warm_up.references[0].at == estimate.discarded / 2 >= 4096
    assert histogram.references[0].at == pytest.approx(9, abs=0.1)
    assert sum(histogram.series[0].heights) == pytest.approx(100, abs=1)


def test_a_crowd_is_shown_in_part_with_those_in_trouble_first(monkeypatch):
    for module in view, pictures:
        monkeypatch.setattr(module, "MAX_ENGINES_SHOWN", 4)
    rng = np.random.default_rng(1)
    run = view_of([{"x": rng.normal(10, size=200)} for _ in range(8)])
    run.result.engines[6] = replace(run.result.engines[6], state="lost")
    assert [number for number, _ in run.shown_engines] == [7, 1, 2, 3]
    assert set(run.local_estimates(run.result["x"])) == {"6", "0", "1", "2"}
    assert "the average across 4 of the engines" in Parsed(report(run)).text
