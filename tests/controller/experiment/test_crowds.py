"""Many engines must not send more than their controller can take."""

import random
import time
from dataclasses import replace

import numpy as np
import pytest
from sweeping import InMemorySweep

from mrip.common.protocol.messages import Hello
from mrip.common.summaries.controls import Controls
from mrip.common.summaries.outputs import Outputs
from mrip.controller.experiment.replications.sequence import Sequencer
from mrip.controller.experiment.steady_state import evidence as steady_state
from mrip.controller.runtime.report_cost import ReportCost
from support import Replicating, Wire, batch_of, stored

VALUES = np.random.default_rng(1).random(1000)


def pace_after_a_report(wire, engine=0):
    wire.now = max(wire.now, 1.0)
    wire.observe(engine, values=VALUES)
    [(_, pace)] = wire.report(engine)  # and nobody else is told of a look
    wire.sessions[str(engine)].receive(pace)
    return pace


@pytest.mark.parametrize(("engines", "spacing", "seconds"), [(3000, 0, 3), (300, 0.1, 30)])
def test_a_crowd_reports_no_more_often_than_the_controller_can_bear(engines, spacing, seconds):
    wire = Wire(engines, precision=1e-9)
    wire.experiment.roster.spacing = spacing
    pace = pace_after_a_report(wire)
    assert pace.interval == pytest.approx(seconds)
    assert (pace.report_at - 1000) / (1000 / wire.now) >= seconds - 1.1


def test_few_engines_are_never_slowed():
    wire = Wire(8, precision=1e-9)
    wire.experiment.roster.spacing = 1.0
    assert pace_after_a_report(wire).interval == 0.5


def test_an_engine_that_keeps_to_a_long_interval_is_not_stalled_when_the_interval_shrinks():
    wire = Wire(300, precision=1e-9)
    wire.experiment.roster.spacing = 0.1
    pace_after_a_report(wire)
    wire.experiment.roster.spacing = 0.0
    states = []
    for _ in range(70):
        wire.now += 2
        wire.experiment.tick(wire.now)
        states.append(wire.experiment.roster.get("0").state)
    assert set(states[:30]) == {"running"} and states[-1] == "stalled"


def test_a_report_is_not_repeated_while_it_may_be_waiting_in_a_crowd():
    wire = Wire(300, precision=1e-9)
    wire.experiment.roster.spacing = 0.1
    pace_after_a_report(wire)
    session = wire.sessions["0"]
    session.checkpoint(100.0)
    assert not session.due(159.0) and session.due(161.0)


def test_the_engines_of_all_designs_of_a_sweep_count_as_one_crowd():
    experiment = InMemorySweep("normal", {"mean": [1, 2, 3]}, engines=0).experiment
    for name in range(300):
        experiment.receive(Hello(str(name), "host"), 0.0)
    experiment.roster.spacing = 0.1
    [(_, welcome)] = experiment.receive(Hello("0", "host"), 0.0)
    assert welcome.instruction.interval == pytest.approx(30)


def test_a_job_in_a_crowd_lasts_for_a_round_of_reports():
    run = Replicating()
    for name in range(300):
        run.join(str(name))
    run.experiment.roster.spacing = 0.1
    for _ in range(6):
        run.hand_in("0", batch_of(run.sheets["0"]).count / 8)
    assert batch_of(run.sheets["0"]).count == 30 * 8 and run.sheets["0"].assignment.seconds > 30


def test_past_the_limit_no_control_variates_are_held_or_asked_for(monkeypatch):
    monkeypatch.setattr(steady_state, "MAX_CONTROL_SUMS", 300)
    wire, held = Wire(0, precision=1e-9), []
    for name in "012":
        wire.join(name)
        session = wire.sessions[name]
        wire.observe(name, values=VALUES + int(name))
        session.pace = replace(session.pace, batches=128)
        report = session.checkpoint(1.0)
        [summary] = report.measures
        controls = Controls(np.ones(1), np.ones(125))
        wire.send(replace(report, measures=(replace(summary, controls=controls),)))
        saved = stored(wire.experiment, 1.0).designs[0].state.checkpoints
        held.append(sum(one.measures[0].controls is not None for one in saved))
    wire.join("late")
    assert held == [1, 2, 0] and wire.sessions["late"].draws is None


@pytest.mark.parametrize("seed", range(20))
def test_replications_in_any_order_and_with_repeats_are_put_in_order(seed):
    rng, sequencer, done = random.Random(seed), Sequencer(), set()
    for _ in range(150):
        start, count = rng.randrange(100), rng.randrange(1, 6)
        sequencer.add(Outputs(start, count))
        done.update(range(start, start + count))
        assert sequencer.unbroken == min(set(range(200)) - done)
        assert sequencer.furthest == max(done) + 1
    parts = sequencer.take(sequencer.unbroken)
    indices = [index for part in parts for index in range(part.start, part.start + part.count)]
    assert indices == list(range(sequencer.unbroken))


@pytest.mark.parametrize(("waited", "cost"), [(0.0, 0.002), (0.002, 0.004), (3600.0, 0.008)])
def test_a_report_costs_its_work_and_some_waiting_but_no_suspension(monkeypatch, waited, cost):
    clock = {"monotonic": 0.0, "thread_time": 0.0}
    for name in clock:
        monkeypatch.setattr(time, name, lambda name=name: clock[name])
    meter = ReportCost()
    for was_report, work in [(True, 0.002), (False, 0.5)] * 10:
        clock["monotonic"] += work + waited
        clock["thread_time"] += work
        meter.lap(was_report)
    assert meter.spacing == pytest.approx(cost / 0.4)
