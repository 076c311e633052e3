"""A whole search in memory: the real experiment, with engines on a clock of our own."""

import json
from dataclasses import replace

import numpy as np
from sweeping import InMemorySweep, outputs_of, resumed

from mrip.common.protocol.messages import Assignment, Hello, Replications, Welcome
from mrip.common.protocol.model import ModelSource
from mrip.common.settings.run import make_settings
from mrip.controller.api.design_options import OPTIMISE_OPTIONS
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.studies.inputs.ranges import read_ranges
from mrip.controller.studies.optimise.reading import check_budget, first_design, read_search
from mrip.controller.studies.optimise.study import Search
from mrip.controller.studies.select.question import estimate_texts


def search(model, ranges, grid=None, params=None, saved=None, **options):
    """Its experiment."""
    asked = {o.keyword: options.pop(o.keyword) for o in OPTIMISE_OPTIONS if o.keyword in options}
    question = read_search(read_ranges(ranges, model), grid or {}, params or {}, **asked)
    estimates = estimate_texts(question.criteria, options.pop("estimate", ()))
    options = {"seed": 1, "control_variates": False, "terminating": callable(model)} | options
    settings = make_settings(estimate=estimates, **options)
    check_budget(question, settings)
    kind = ("function", "") if callable(model) else ("reference", model)
    source = ModelSource(*kind, params=json.dumps((params or {}) | first_design(question)))
    return Experiment("search", Search, question, settings, source, 0.0, **resumed(saved))


class SteadySearch(InMemorySweep):
    def __init__(self, model, ranges, engines=1, **options):
        self.begin(search(model, ranges, **options), model, engines)


class InMemorySearch:
    """`model(rng, count, ...)` gives each measure's first replications, with NaN for no value.

    It may raise ValueError. A replication takes `pace` seconds, and the engines report in turn.
    """

    def __init__(self, model, ranges, engines=1, pace=0.001, **options):
        self.experiment = search(model, ranges, **options)
        self.now = 0.0
        self.simulated = []  # the arguments and the count of each batch
        self._model, self._pace = model, pace
        self._jobs, self._sequences = {}, {}
        for name in (f"{number}-{len(self.experiment.roster)}" for number in range(engines)):
            self._sequences[name] = 0
            self._deliver(self.experiment.receive(Hello(name, "host", True), self.now))

    def run(self, until=lambda: False):
        while self.experiment.status == "running" and not until():
            if self._jobs:
                self._report(next(iter(self._jobs)))
            else:
                self.now += 1.0
            self._deliver(self.experiment.tick(self.now))
        return self.experiment.answer(self.now)

    def _report(self, name):
        outputs, fault = [], None
        for batch in self._jobs.pop(name):
            arguments, stop = json.loads(batch.params), batch.start + batch.count
            self.simulated.append((arguments, batch.count))
            try:
                values = self._model(np.random.default_rng(int(batch.seed)), stop, **arguments)
            except ValueError as error:
                fault = f"ValueError: {error}"
                outputs.append(outputs_of(replace(batch, count=0), {}, name))
                break
            outputs.append(
                outputs_of(batch, {k: v[batch.start :] for k, v in values.items()}, name)
            )
        seconds = self._pace * sum(one.count for one in outputs)
        self.now += seconds / len(self._sequences)
        self._sequences[name] += 1
        sent = name, self.experiment.run, self._sequences[name], seconds, tuple(outputs)
        self._deliver(self.experiment.receive(Replications(*sent, fault=fault), self.now))

    def _deliver(self, outgoing):
        for name, message in outgoing:
            job = message.instruction if isinstance(message, Welcome) else message
            if isinstance(job, Assignment) and job.batches:
                self._jobs[name] = job.batches
