"""Engines that die or hang, and what a resumed run remembers."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mrip.common.processes.exits import FROZEN_EXIT_CODE
from mrip.common.protocol.messages import Replace
from mrip.controller.experiment.engines import wedged
from support import Wire, stored


def codes(wire):
    return [warning.code for warning in wire.result().warnings]


def resumed(wire, **options):
    again = Wire(0, saved=stored(wire.experiment, wire.now), now=wire.now, **options)
    again.sessions, again.now = wire.sessions, wire.now
    return again


@pytest.mark.parametrize(
    ("exits", "flagged"),
    [
        ([-11], True),
        ([1], True),
        ([-9, -9], True),
        ([-9], False),
        ([0, -15, FROZEN_EXIT_CODE], False),
    ],
)
def test_deaths_that_the_model_may_have_caused_are_flagged_and_saved(exits, flagged):
    wire = Wire(4)
    for engine, code in enumerate(exits):
        wire.experiment.exited(str(engine), code)
    assert codes(wire) == codes(resumed(wire)) == ["engines-died"] * flagged


def lose_hosts(seed, ends_high):
    """Eight engines of a slow process vanish: at a random moment, or on reaching a high value."""
    wire, rng = Wire(8, precision=1e-9), np.random.default_rng(seed)
    for engine in range(8):
        values = lfilter([0.14], [1, -0.99], rng.normal(size=60_000))  # a variance of about 1
        end = 2000 + (np.argmax(values[2000:] > 2.8) if ends_high else rng.integers(5000))
        wire.observe(engine, values=10 + values[:end])
        wire.report(engine)
        wire.experiment.unreachable(str(engine))
    return wire


def test_hosts_that_vanish_at_high_values_are_flagged_and_others_only_noted():
    flagged = ["unusually high" in str(lose_hosts(seed, True).result().notes) for seed in range(20)]
    assert sum(flagged) >= 17
    for seed in range(20):
        wire = lose_hosts(seed, False)
        assert not codes(wire)
    wire.experiment.finish("stopped", None, wire.now)
    assert "8 engines on host lost contact" in wire.result().notes[0]


def seconds_until_replaced(wire, working, limit=2000):
    rng = np.random.default_rng(1)
    for second in range(0, limit, 2):
        wire.now += 2
        for engine in working:
            wire.observe(engine, values=rng.random(10))
            wire.report(engine)
        for _, message in wire.experiment.tick(wire.now):
            if isinstance(message, Replace):
                wire.experiment.exited(message.engine, -1001)
                return second
    return None


def test_a_wedged_engine_gets_more_time_alone_and_after_each_kill():
    wire = Wire(3, precision=1e-9)
    waits = [seconds_until_replaced(wire, working) for working in ([1, 2], [2], [])]
    least = [wedged.MIN_SECONDS * factor for factor in (1, 2, 4 * wedged.ALONE_FACTOR)]
    assert waits == pytest.approx(least, abs=4)


def test_a_model_that_is_slow_to_begin_is_never_taken_for_wedged():
    assert seconds_until_replaced(Wire(2), []) is None


def test_a_run_that_is_resumed_again_and_again_still_gives_up():
    """The mean is 0, which shows once the run has grown 500-fold since its first interval."""
    wire, rng = Wire(1), np.random.default_rng(1)
    for step in range(11):
        values = rng.normal(size=4096 << step)
        wire.observe(0, values=values - values.mean())
        wire.report(0)
        if wire.experiment.status == "running":
            wire = resumed(wire)
    assert wire.result().status == "unreachable"


def test_time_in_a_queue_does_not_pass_for_time_simulated():
    """A run this short may end only once it has been simulated for 10 s."""
    wire = Wire(0)
    wire.now = 3600.0
    wire.join("0")
    wire.observe(0, values=np.random.default_rng(1).normal(10, size=5000))
    wire.report(0)
    wire = resumed(wire)
    assert "slow rises and falls" in wire.result().estimates[0].reason
    wire.report(0)
    wire.now += 11
    wire.report(0)
    assert wire.result().estimates[0].status == "converged"
