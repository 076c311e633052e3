"""Computes the result so far for the observers, as often as the controller can afford."""

import json
import time
from collections.abc import Sequence
from dataclasses import replace

from mrip.common import wire
from mrip.controller.experiment.experiment import Experiment
from mrip.controller.results.run import Result
from mrip.controller.runtime.observer import Observer

UPDATE_SECONDS = 0.25
_UPDATE_SHARE = 0.05  # the largest share of the controller's time that goes to the observers
_QUICK_SECONDS = 0.1  # if a result takes longer to compute, `mrip status` gets the previous one
_SILENT_SECONDS = 6.0  # from the first engine's joining, until a warning that nothing is observed
_OBSERVED_NOTHING = (
    "The model has observed nothing so far. A steady-state model calls sim.observe(name, value) as "
    "it goes, not at its end. If each call is to be one replication that returns its results, give "
    "it an end and pass --terminating."
)


class Updates:
    def __init__(self, experiment: Experiment, observers: Sequence[Observer]) -> None:
        self._experiment = experiment
        self._observers = observers
        self._next_update = time.monotonic() + UPDATE_SECONDS
        self._costly: Result | None = None  # the last result, if it took long
        self._joined: float | None = None  # when the first engine joined
        self._said_silent = False

    def attend(self) -> None:
        if (began := time.monotonic()) < self._next_update:
            return
        result = self._result()
        self._check_silence(result, began)
        for observer in self._observers:
            observer.update(result)
        self._next_update = began + max(UPDATE_SECONDS, (time.monotonic() - began) / _UPDATE_SHARE)

    def status(self) -> str:
        """The result so far, as JSON."""
        return json.dumps(self._costly or self._result(), default=wire.fields_of)

    def conclude(self) -> Result:
        if self._said_silent and not self._result().observations:
            self._experiment.note(_OBSERVED_NOTHING)
        for observer in self._observers:
            observer.end()
        result = self._result()
        for observer in self._observers:
            observer.conclude(result)
        return result

    def _result(self) -> Result:
        began = time.thread_time()
        result = self._experiment.result(now := time.monotonic())
        self._experiment.record(result)
        result = replace(result, hosts=self._experiment.hosts.reports(result, now))
        self._costly = result if time.thread_time() - began > _QUICK_SECONDS else None
        return result

    def _check_silence(self, result: Result, now: float) -> None:
        """Warns once if nothing is observed. The note waits for the end: the model may be slow."""
        if result.observations or result.terminating or self._said_silent:
            return
        if not any(engine.state in ("starting", "running", "stalled") for engine in result.engines):
            self._joined = None
            return
        self._joined = self._joined or now
        # An engine that runs a program says this itself, with what the program has printed.
        if now - self._joined >= _SILENT_SECONDS and self._experiment.model.kind != "program":
            self._said_silent = True
            for observer in self._observers:
                observer.announce(_OBSERVED_NOTHING)
