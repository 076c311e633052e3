"""A whole calibration in memory: the real experiment, with engines that take turns."""

import json

import numpy as np
from sweeping import InMemorySweep, resumed

from mrip.common.protocol.messages import Welcome
from mrip.common.protocol.model import ModelSource
from mrip.controller.api.calibrate import plan_calibrate
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.studies.calibrate.study import Calibration
from mrip.engine.process.terminating import Worksheet


def _any_arguments(sim, **arguments):
    pass


class _Engine:
    def __init__(self, name, welcome, model):
        self._sheet, self._model = Worksheet(name, welcome), model
        self.receive = self._sheet.receive

    def report(self, now):
        batches, rows, fault = self._sheet.assignment.batches, [], None
        try:
            for batch in batches:
                for index in range(batch.start, batch.start + batch.count):
                    rng = np.random.default_rng([int(batch.seed), index])
                    rows.append(self._model(rng, index, **json.loads(batch.params)))
        except ValueError as error:
            fault = f"ValueError: {error}"
        return self._sheet.report(batches, rows, len(rows) / 1000, fault=fault)


class InMemoryCalibration(InMemorySweep):
    """`model` is a reference model's name, or a terminating `model(rng, replication, ...)`."""

    def __init__(self, model, ranges, observed, engines=1, saved=None, **options):
        own = callable(model)
        options = {"seed": 1, "terminating": own, "range": ranges, "observed": observed} | options
        plan, question = plan_calibrate(_any_arguments if own else model, **options)
        source = ModelSource("function", "") if own else plan.model
        settings, more = plan.settings, resumed(saved)
        self.begin(
            Experiment("fit", Calibration, question, settings, source, 0.0, engines, **more),
            model,
            engines,
        )

    def deliver(self, outgoing):
        super().deliver(outgoing)
        for name, message in outgoing:
            if isinstance(message, Welcome) and message.settings.terminating:
                self.engines[name] = _Engine(name, message, self._model)
