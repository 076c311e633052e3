"""A whole study with uncertain inputs in memory: the real experiment, with engines of our own."""

import json

import numpy as np
from sweeping import InMemorySweep, outputs_of, resumed

from mrip.common.protocol.messages import Assignment, Hello, Replications, Welcome
from mrip.controller.api.run import plan_single
from mrip.controller.api.select import plan_selection
from mrip.controller.api.sensitivity import plan_sensitivity
from mrip.controller.api.sweep import plan_sweep
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.studies.sensitivity.study import Sensitivity

PLANS = {
    "run": plan_single,
    "sweep": plan_sweep,
    "select": plan_selection,
    "sensitivity": plan_sensitivity,
}


def any_model(sim, **arguments):
    raise AssertionError("only its signature is used")


def experiment_of(command, model, saved=None, **options):
    plan, question = PLANS[command](model, **{"seed": 1} | options)
    study = question.study(Sensitivity)
    return Experiment("study", study, question, plan.settings, plan.model, 0.0, **resumed(saved))


class InMemory:
    """`model(rng, **arguments)` gives one replication's dict, or raises ValueError."""

    def __init__(self, command, model, engines=1, **options):
        self.experiment = experiment_of(command, any_model, terminating=True, **options)
        self.simulated = 0
        self._model, self._jobs, self._sequence = model, {}, 0
        for number in range(engines):
            name = f"{len(self.experiment.roster)}e{number}"
            self._deliver(self.experiment.receive(Hello(name, "host", True), 0.0))

    def run(self, until=lambda: False):
        while self.experiment.status == "running" and not until():
            name = next(reversed(self._jobs))  # the newest first, so that reports are out of order
            self._deliver(self.experiment.receive(self._work(name, self._jobs.pop(name)), 0.0))
        return self.experiment.answer(0.0)

    def _deliver(self, outgoing):
        for name, message in outgoing:
            job = message.instruction if isinstance(message, Welcome) else message
            if isinstance(job, Assignment) and job.batches:
                self._jobs[name] = job

    def _work(self, name, job):
        outputs, fault = [], None
        for batch in job.batches:
            arguments, rows = json.loads(batch.params), []
            try:
                for index in range(batch.start, batch.start + batch.count):
                    rng = np.random.default_rng([index, int(batch.seed)])
                    rows.append(self._model(rng, **arguments))
            except ValueError as error:
                fault = f"ValueError: {error}"
            values = {key: np.array([row[key] for row in rows], float) for key in (rows or [{}])[0]}
            done = type(batch)(batch.design, batch.seed, batch.start, len(rows))
            outputs.append(outputs_of(done, values, name))
            self.simulated += len(rows)
            if fault:
                break
        self._sequence += 1
        seconds = sum(one.count for one in outputs) / 10_000
        return Replications(name, "study", self._sequence, seconds, tuple(outputs), fault=fault)


class SteadyState(InMemorySweep):
    """`model` is the name of a reference model."""

    def __init__(self, command, model, **options):
        self.begin(experiment_of(command, model, **options), model, 1)
