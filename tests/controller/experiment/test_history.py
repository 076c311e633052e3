import math
from itertools import pairwise

from mrip.controller.experiment.history import MAX_ESTIMATES, SPACING, History
from mrip.controller.results.estimate import Estimate


def estimate(name="x:mean", value=1.0):
    return Estimate(name, value, None, None, 0.95, None, 1, 0, "unconverged", None)


def test_it_grows_as_the_logarithm_and_ends_with_the_newest():
    history = History()
    for step in range(1, 20_001):
        history.add(1000 * step, step, [estimate(value=step)])
    counts = [count for count, _ in history.of("x:mean")]
    assert (counts[0], counts[-1]) == (1000, 20_000_000)
    assert all(later >= SPACING * earlier for earlier, later in pairwise(counts[:-1]))
    most = math.log(20_000, SPACING) + 2
    assert most / 2 < len(counts) <= most


def test_a_step_back_replaces_what_was_not_saved():
    history = History()
    for count in 100, 200, 400, 150:
        history.add(count, 0, [estimate(str(index)) for index in range(1000)])
    assert [point.observations for point in history.points] == [100, 150]
    assert len(history.points[0].readings) == MAX_ESTIMATES
