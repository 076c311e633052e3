import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.common import wire
from mrip.common.settings.run import make_settings
from mrip.common.summaries.checkpoint import MeasureSummary
from mrip.controller.stats.kinds import estimator_for
from mrip.engine.estimators.measure import MeasureTracker
from mrip.engine.estimators.units import UnitBuilder, row_width
from mrip.engine.series.block import Block

SETTINGS = make_settings(estimate=["x", "x:var", "x>1", "x:p90"], terminating=True)


def summarise(days, cut=7):
    builder, rows = UnitBuilder(SETTINGS.specs), []
    for day in days:
        for piece in np.split(day, [min(cut, len(day))]):
            builder.add(Block(piece))
        rows.append(builder.finish())
    rows = np.array([row for row in rows if row is not None])
    assert rows.shape[1] == row_width(SETTINGS.specs)
    tracker = MeasureTracker("x", SETTINGS, timed=True)
    for some in np.array_split(rows, 3):
        tracker.add_units(some)
    return wire.build(MeasureSummary, wire.unpack(wire.pack(tracker.summary(512))))


@given(st.integers(0, 1000), st.integers(1, 300), st.integers(0, 30))
def test_units_keep_the_totals_of_all_their_observations(seed, count, cut):
    rng = np.random.default_rng(seed)
    days = [rng.exponential(size=size) for size in [1, *rng.poisson(rng.uniform(0, 20, count))]]
    everything, sums = np.concatenate(days), summarise(days, cut).batch_sums
    assert sums.count == sum(len(day) > 0 for day in days)
    assert sums.durations.sum() == len(everything)
    assert sums.sums.sum() == pytest.approx(everything.sum())
    assert sums.hits[0].sum() == pytest.approx((everything > 1).sum())
    squares = sums.squares_about(everything.mean()).sum()
    assert squares == pytest.approx(everything.var() * len(everything))


@pytest.mark.parametrize(("count", "size"), [(3000, 20), (60, 40_000)])
def test_a_quantile_of_units_is_that_of_all_their_observations(count, size):
    rng = np.random.default_rng(1)
    days = [rng.exponential(size=1 + rng.integers(size)) for _ in range(count)]
    value = estimator_for(SETTINGS.specs[3], SETTINGS).of_one_engine(summarise(days), 0)
    assert value == pytest.approx(np.log(10), rel=0.03)
