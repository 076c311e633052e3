"""Both ends in memory, joined by a network that loses, repeats and reorders, with restarts."""

import random

import numpy as np
import pytest

from mrip.common.protocol.messages import (
    Assignment,
    Batch,
    Checkpoint,
    Hello,
    Pace,
    Refusal,
    Welcome,
)
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.experiment.assessment.assessor import Assessor
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet
from mrip.engine.series.block import Block
from support import batch_of, single_run, stored

MODEL = ModelSource("reference", "normal")
VALUES = np.random.default_rng(1).normal(10, 1, 100_000)


class Schedule:
    def __init__(self, seed, settings):
        self.random = random.Random(seed)
        self.settings = settings
        self.now = 0.0
        self.experiment = single_run(settings, MODEL, self.now, opening=seed % 2 == 0)
        self.starts = 1
        self.names = ["0"]
        self.engines = {}
        self.dead = set()
        self.streams = []
        self.up, self.down = [], []
        self.newest = {}  # by engine, of the checkpoints that this controller knows
        self.save()
        self.greet("0")

    def play(self, steps):
        actions = {
            self.work: 10,
            self.deliver_up: 10,
            self.deliver_down: 8,
            self.lose: 2,
            self.join: 1.5,
            self.tick: 1,
            self.disconnect: 1,
            self.kill: 0.3,
            self.save: 1.5,
            self.restart: 1,
        }
        for action in self.random.choices(list(actions), list(actions.values()), k=steps):
            self.now += self.random.expovariate(2)
            action()

    def pick(self, queue):
        """Any of the messages under way, which may stay there to come again."""
        index = self.random.randrange(len(queue))
        return queue[index] if self.random.random() < 0.2 else queue.pop(index)

    def greet(self, name):
        self.up.append(Hello(name, "host"))

    def join(self):
        self.names.append(str(len(self.names)))
        self.greet(self.names[-1])

    def work(self, name=None):
        name = name or self.random.choice(self.names)
        if name not in self.engines:
            self.greet(name)
        elif name not in self.dead:
            self.up.append(self.report(self.engines[name]))

    def deliver_up(self):
        if self.up:
            message = self.pick(self.up)
            self.down += self.experiment.receive(message, self.now)
            known = self.newest.get(message.sender)
            if isinstance(message, Checkpoint) and (not known or known.sequence < message.sequence):
                self.newest[message.sender] = message

    def deliver_down(self):
        if self.down:
            name, message = self.pick(self.down)
            assert not isinstance(message, Refusal)
            if isinstance(message, Welcome) and name not in self.engines:
                self.streams.append(message.stream)
                self.engines[name] = self.begin(name, message)
            elif isinstance(message, Pace | Assignment) and name in self.engines:
                self.engines[name].receive(message)

    def lose(self):
        if queue := self.random.choice([self.up, self.down]):
            self.pick(queue)

    def tick(self):
        self.down += self.experiment.tick(self.now)

    def disconnect(self):
        self.experiment.unreachable(self.random.choice(self.names))

    def kill(self):
        name = self.random.choice(self.names)
        if name in self.engines:
            self.dead.add(name)

    def save(self):
        self.saved = stored(self.experiment, self.now), dict(self.newest)

    def restart(self):
        snapshot = self.saved[0]
        self.newest = dict(self.saved[1])
        self.experiment = single_run(
            self.settings, MODEL, self.now, saved=snapshot, starts=self.starts
        )
        self.starts += 1
        assert self.experiment.scheduler.total == snapshot.snapshot.observations


class SteadySchedule(Schedule):
    def begin(self, name, welcome):
        return Session(name, welcome, self.now)

    def report(self, session):
        start = self.random.randrange(len(VALUES) - 3000)
        session.add("x", Block(VALUES[start : start + self.random.randint(1, 3000)]))
        return session.checkpoint(self.now)


class TerminatingSchedule(Schedule):
    def begin(self, name, welcome):
        return Worksheet(name, welcome)

    def report(self, sheet):
        if sheet.newest.busy:  # it finishes that replication, whether or not it was heard
            index = sheet.newest.outputs[-1].stop
            return sheet.report(
                [Batch(0, self.settings.seed, index, 1)], [{"x": VALUES[index]}], 0.001
            )
        if sheet.idle and sheet.newest.sequence:
            return sheet.newest
        job = batch_of(sheet)
        count = self.random.choice([job.count, job.count, -(-job.count // 2)])
        rows = [{"x": value} for value in VALUES[job.start : job.start + count]]
        if rows and self.random.random() < 0.2:
            return sheet.report([job], rows[:-1], 0.001, busy=True)
        return sheet.report([job], rows, 0.001)

    def finish(self):
        """On a network that has healed. Dead engines stay silent, and nobody says so."""
        self.join()
        for _ in range(300):
            self.now += 5
            self.tick()
            for name in self.names:
                self.work(name)
            while self.up:
                self.deliver_up()
            while self.down:
                self.deliver_down()
            if self.experiment.status != "running":
                return


LONG = pytest.mark.long


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *(pytest.param(n, marks=LONG) for n in (500, 1000, 1500))])
def test_the_result_is_that_of_each_engines_newest_delivered_checkpoint(first):
    settings = make_settings(seed=1, precision=1e-9)
    intervals = restarts = 0
    for seed in range(first, first + 500):
        schedule = SteadySchedule(seed, settings)
        schedule.play(50)
        result = schedule.experiment.result(schedule.now)
        newest = schedule.newest
        counts = {name: checkpoint.observations for name, checkpoint in newest.items()}
        assert {e.id: e.observations for e in result.engines if e.observations} == counts, seed
        assert result.observations == sum(counts.values()), seed
        assert len(set(schedule.streams)) == len(schedule.streams), seed
        summaries = [newest[e.id].measures[0] for e in result.engines if e.id in newest]
        assert result.estimates == Assessor(settings).look(summaries, 0, True).estimates, seed
        intervals += any(estimate.low for estimate in result.estimates)
        restarts += schedule.starts > 1
    assert min(intervals, restarts) > 100


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, pytest.param(250, marks=LONG)])
def test_each_replication_counts_exactly_once(first):
    settings = make_settings(seed=1, precision=1e-9, terminating=True, max_observations=40)
    for seed in range(first, first + 250):
        schedule = TerminatingSchedule(seed, settings)
        schedule.play(100)
        schedule.finish()
        result = schedule.experiment.result(schedule.now)
        assert (result.status, result.observations) == ("limit", 40), seed
        assert result["x"].value == pytest.approx(VALUES[:40].mean(), rel=1e-13), seed
        assert result["x"].observations == sum(e.observations for e in result.engines) == 40, seed
        assert len(set(schedule.streams)) == len(schedule.streams), seed
