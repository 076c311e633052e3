"""A whole sweep in memory: the real experiment, with engines that take turns on our own clock."""

import itertools
import json
from dataclasses import replace

import numpy as np

from mrip.common.processes.exits import WEDGED_EXIT_CODE
from mrip.common.protocol.messages import Assignment, Hello, Pace, Replace, Stop, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.common.summaries.outputs import Column, Outputs
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.studies.coverage.sources import open_source
from mrip.controller.studies.sweep.question import MAX_DESIGNS, make_question, read_aims
from mrip.controller.studies.sweep.space import Space, grid_axes
from mrip.controller.studies.sweep.study import Sweep
from mrip.engine.process.session import Session
from mrip.engine.process.terminating import Worksheet

_MAX_REPLICATIONS = 2**15


def space_of(grid):
    return Space(grid_axes(grid, MAX_DESIGNS), MAX_DESIGNS)


def resumed(saved):
    return {"saved": saved, "earlier_starts": 1} if saved else {}


class SteadyEngine:
    def __init__(self, name, welcome, now):
        self.session = Session(name, welcome, now)
        self._source = open_source(welcome, self.session)

    def receive(self, pace):
        self.session.receive(pace)

    def report(self, now):
        limit = self.session.observations + 2**16
        self._source.advance(min(self.session.pace.report_at, limit))
        return self.session.checkpoint(now)


class TerminatingEngine:
    def __init__(self, name, welcome, model, visit):
        """The model draws all replications at once. NaN stands for no value."""
        self._sheet = Worksheet(name, welcome)
        self._name, self._model, self._values, self.visit = name, model, {}, visit

    def receive(self, assignment):
        self._sheet.receive(assignment)

    def report(self, now):
        outputs = []
        for batch in self._sheet.assignment.batches:
            assert batch.start + batch.count <= _MAX_REPLICATIONS
            if batch.design not in self._values:
                rng, params = np.random.default_rng(int(batch.seed)), json.loads(batch.params)
                self._values[batch.design] = self._model(rng, _MAX_REPLICATIONS, **params)
                self.visit(batch.params)
            values = self._values[batch.design]
            outputs.append(
                outputs_of(batch, {k: v[batch.start :] for k, v in values.items()}, self._name)
            )
        newest, seconds = self._sheet.newest, sum(one.count for one in outputs) / 1000
        self._sheet.newest = replace(
            newest, sequence=newest.sequence + 1, seconds=seconds, outputs=tuple(outputs)
        )
        return self._sheet.newest


def outputs_of(batch, values, sender):
    """`values` has each measure's from the batch's start on. NaN stands for no value."""
    offsets = {name: np.flatnonzero(~np.isnan(own[: batch.count])) for name, own in values.items()}
    columns = tuple(Column(k, offsets[k].astype(float), v[offsets[k]]) for k, v in values.items())
    return Outputs(
        batch.start, batch.count, columns, design=batch.design, seed=batch.seed, sender=sender
    )


class InMemorySweep:
    """`model` is a reference model's name, or for a terminating sweep `model(rng, count, ...)`."""

    def __init__(
        self,
        model,
        grid,
        engines=1,
        baseline=(),
        minimise=False,
        maximise=False,
        saved=None,
        **options,
    ):
        settings = make_settings(terminating=callable(model), **{"seed": 1} | options)
        source = ModelSource("function", "") if callable(model) else ModelSource("reference", model)
        aims = read_aims(settings, minimise, maximise)
        question = make_question(source, None, space_of(grid), {}, dict(baseline), aims)
        self.begin(
            Experiment("sweep", Sweep, question, settings, source, 0.0, engines, **resumed(saved)),
            model,
            engines,
        )

    def begin(self, experiment, model, engines):
        self.experiment = experiment
        self.now = 0.0
        self.welcomes = []
        self.hangs = lambda params: False  # whether a design's engines never report
        self._hanging = set()
        self.visits = []  # the arguments of each design that an engine has come to
        self._model = model
        again = "b" * bool(len(experiment.roster))  # sets the engines of a resumed sweep apart
        self._names = (f"{number}" + again for number in itertools.count())
        self.engines = {next(self._names): None for _ in range(engines)}

    def step(self, seconds=0.01):
        """Each engine joins, or reports once."""
        for name in list(self.engines):
            if name in self._hanging:
                self.now += seconds
            elif name in self.engines:
                self.now += seconds
                engine = self.engines[name]
                message = engine.report(self.now) if engine else Hello(name, "host", True)
                self.deliver(self.experiment.receive(message, self.now))
        self.deliver(self.experiment.tick(self.now))

    def run(self, seconds=0.01, until=lambda: False):
        while self.experiment.status == "running" and not until():
            self.step(seconds)
        return self.experiment.answer(self.now)

    def end(self, name, code=0):
        """Its supervisor starts a fresh one."""
        del self.engines[name]
        self.experiment.exited(name, code)
        self.engines[next(self._names)] = None

    def deliver(self, outgoing):
        for name, message in outgoing:
            if isinstance(message, Replace) and message.engine in self.engines:
                self.end(message.engine, WEDGED_EXIT_CODE)
            if name not in self.engines or name in self._hanging:
                continue
            if isinstance(message, Welcome):
                self.welcomes.append(message)
                self._hanging.update([name] * self.hangs(message.model.params))
                self.visits += [message.model.params] * (not message.settings.terminating)
                self.engines[name] = (
                    TerminatingEngine(name, message, self._model, self.visits.append)
                    if message.settings.terminating
                    else SteadyEngine(name, message, self.now)
                )
            elif isinstance(message, Pace | Assignment):
                self.engines[name].receive(message)
            else:
                assert isinstance(message, Stop), message
                self.end(name)
