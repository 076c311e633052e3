"""Engines that fall silent, vanish, crash and come back."""

from dataclasses import replace

import numpy as np
import pytest

from mrip.common.errors import ProtocolError
from mrip.common.protocol.messages import Assignment, Hello, Pace, Refusal, Watch
from support import Replicating, Wire, batch_of

NOISE = np.random.default_rng(1).normal(10, 1, 10_000)


def states(experiment):
    return [engine.state for engine in experiment.roster]


def deliver(wire, outgoing):
    for name, message in outgoing:
        if isinstance(message, Pace):
            wire.sessions[name].receive(message)


def work(wire, engine):
    session = wire.sessions[str(engine)]
    wire.observe(engine, values=NOISE[engine::2][: max(session.room, 0)])
    deliver(wire, wire.report(engine))


def pass_time(wire, seconds, waiting=()):
    """The `waiting` engines go on reporting, with nothing new."""
    for _ in range(seconds):
        wire.now += 1
        for engine in waiting:
            deliver(wire, wire.report(engine))
        deliver(wire, wire.experiment.tick(wire.now))


def test_a_silent_engine_is_stalled_then_lost_and_may_come_back():
    wire = Wire(2, precision=1e-9)
    work(wire, 0)
    work(wire, 1)
    total = wire.result().observations
    pass_time(wire, 8, waiting=[0])
    assert states(wire.experiment) == ["running", "running"]
    pass_time(wire, 6, waiting=[0])
    assert states(wire.experiment) == ["running", "stalled"]
    wire.experiment.unreachable("1")
    assert states(wire.experiment) == ["running", "lost"] and wire.result().observations == total
    work(wire, 1)
    assert states(wire.experiment) == ["running", "running"] and wire.result().observations > total


def test_an_engine_that_is_only_slow_stalls_once():
    wire = Wire(1, precision=1e-9)
    seen = []
    for _ in range(3):
        work(wire, 0)
        pass_time(wire, 60)
        seen += states(wire.experiment)
    assert seen == ["stalled", "running", "running"]


def test_a_pause_of_the_controller_is_blamed_on_no_engine():
    wire = Wire(1, precision=1e-9)
    work(wire, 0)
    wire.now += 3600
    pass_time(wire, 3)
    assert states(wire.experiment) == ["running"]


@pytest.mark.parametrize("reported", [False, True])
@pytest.mark.parametrize("reproducible", [False, True])
def test_lock_step_goes_on_without_a_wedged_engine(reproducible, reported):
    wire = Wire(2, opening=True, precision=1e-9, reproducible=reproducible)
    if reported:
        work(wire, 1)
        work(wire, 0)
    work(wire, 0)
    assert wire.sessions["0"].must_wait
    pass_time(wire, 20, waiting=[0])
    assert wire.sessions["0"].must_wait == reproducible
    pass_time(wire, 20, waiting=[0])
    assert not wire.sessions["0"].must_wait
    assert any("will not repeat" in note for note in wire.result().notes) == reproducible


def test_engines_that_all_load_slowly_keep_a_run_reproducible():
    wire = Wire(2, opening=True, precision=1e-9, reproducible=True)
    pass_time(wire, 300)
    work(wire, 0)
    pass_time(wire, 60, waiting=[0])
    work(wire, 1)
    assert not wire.result().notes and not wire.sessions["0"].must_wait


def test_a_reproducible_run_takes_a_replacement_but_no_extra_engine():
    wire = Wire(2, reproducible=True)
    assert isinstance(wire.send(Hello("extra", "host"))[0][1], Refusal)
    wire.experiment.exited("1", -9)
    assert wire.send(Hello("replacement", "host"))[0][1].stream == 2


def test_an_engine_or_host_of_another_run_is_refused():
    wire = Wire(1)
    wire.observe(0, values=NOISE)
    checkpoint = wire.sessions["0"].checkpoint(1.0)
    strangers = replace(checkpoint, run="other"), replace(checkpoint, sender="unknown")
    for message in (*strangers, Watch("host", 1, "other")):
        [(_, answer)] = wire.send(message)
        assert isinstance(answer, Refusal) and wire.result().observations == 0


def test_a_checkpoint_cannot_take_observations_back():
    wire = Wire(1, precision=1e-9)
    wire.observe(0, "x", NOISE[:100])
    wire.observe(0, "y", NOISE[:100])
    early = wire.sessions["0"].checkpoint(1.0)
    wire.observe(0, "x", NOISE)
    wire.report(0)
    before = wire.result().estimates
    wire.observe(0, "y", np.tile(NOISE, 2))
    late = wire.sessions["0"].checkpoint(2.0)
    for measures in late.measures[1:], (early.measures[0], late.measures[1]):
        with pytest.raises(ProtocolError, match="fewer"):
            wire.send(replace(late, measures=measures))
    assert wire.result().estimates == before


def test_a_long_replication_is_no_stall_but_a_far_longer_one_is():
    run = Replicating()
    run.join("a")
    run.pass_time(600)
    assert states(run.experiment) == ["starting"]
    run.hand_in("a", 600)
    run.pass_time(3000)
    assert states(run.experiment) == ["running"]
    run.pass_time(10_000)
    assert states(run.experiment) == ["stalled"]


def test_what_a_lost_engine_brings_back_counts():
    run = Replicating()
    run.join("a")
    run.experiment.unreachable("a")
    run.hand_in("a", 600)
    assert run.experiment.scheduler.total == 1 and batch_of(run.sheets["a"]).start == 1


def test_replications_that_were_not_given_do_not_count():
    run = Replicating()
    run.join("a")
    run.sheets["a"].assignment = Assignment(0, (replace(batch_of(run.sheets["a"]), count=100),))
    run.hand_in("a", 1)
    assert run.experiment.scheduler.total == 0 and (
        batch_of(run.sheets["a"]).start,
        batch_of(run.sheets["a"]).count,
    ) == (0, 1)


def test_a_replication_that_crashes_every_engine_fails_the_run():
    run = Replicating()
    for name in "abc":
        assert run.join(name).start == 0
        run.experiment.exited(name, -11)
        run.experiment.tick(0.0)
    result = run.experiment.result(0.0)
    assert result.status == "failed"
    assert "crashed its engine 3 times" in result.reason and "replication 0 (seed" in result.reason
